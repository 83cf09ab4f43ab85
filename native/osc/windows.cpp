#include "osc/windows.hpp"

#include <algorithm>
#include <stdexcept>

#include "core/region_key.hpp"

namespace tsmpi {
namespace {

/// Returns null if it cannot be mapped. A transport's own mapping may move, so this duplicates it.
std::byte* map_place(const Rail& rail, WindowCard::Place place, uint64_t bytes, Mapping& mapping) {
  if (place.file < 0 || bytes == 0 || !rail.features.has(TSMPI_CAP_MAP_WRITABLE)) return nullptr;
  void* address = nullptr;
  if (rail.transport->operations->map_writable(rail.transport, rail.endpoint,
                                               static_cast<int32_t>(place.file), place.offset,
                                               bytes, &address) != TSMPI_OK)
    return nullptr;
  const uint64_t within = reinterpret_cast<uintptr_t>(address) % page_bytes();
  mapping = Mapping::duplicate(static_cast<std::byte*>(address) - within, within + bytes);
  return mapping.data() != nullptr ? mapping.data() + within : nullptr;
}

}  // namespace

Window& Windows::open(Bytes memory, Heap::Serial block, ElementCode element,
                      std::vector<int32_t> members, int32_t rank) {
  if (!std::ranges::all_of(members, [&](int32_t member) { return peers_.exists(member); }) ||
      members.at(static_cast<size_t>(rank)) != peers_.own_index())
    throw std::out_of_range("no such rank");
  const ElementUpdates updates(element);
  const Heap::Block control = heap_.allocate(ControlBlock::bytes_for(members.size()));
  Window window{.id = ++last_id_,
                .members = std::move(members),
                .rank = rank,
                .memory = heap_.unguarded(memory),
                .updates = updates,
                .control = ControlBlock(heap_.unguarded(control.bytes).data()),
                .blocks = {control.serial}};
  if (heap_.retain(block)) window.blocks.push_back(block);
  // Only TypeScript can make a route, and this rank may be computing when it must answer.
  for (const int32_t member : window.members) peers_.request_route(peers_[member]);
  return open_.emplace(last_id_, std::move(window)).first->second;
}

WindowCard::Place Windows::place_of(Bytes bytes) const {
  const tsmpi_memory memory = heap_.describe(bytes, true);
  return {.file = memory.file, .offset = memory.file_offset};
}

RegistrationCache::Entry* Windows::registration_for(Window& window, tsmpi_transport& transport) {
  const auto found =
      std::ranges::find(window.registrations, &transport, &RegistrationCache::Entry::transport);
  if (found != window.registrations.end()) return *found;
  RegistrationCache::Entry* entry = registrations_.acquire(
      transport,
      {.range = window.memory, .widened = window.memory, .allocation = 0, .writable = true});
  if (entry != nullptr) window.registrations.push_back(entry);
  return entry;
}

WindowCard Windows::card_for(Window& window, int32_t rank, bool registers) {
  const Peer& peer = peers_[window.members.at(static_cast<size_t>(rank))];
  WindowCard card{.bytes = window.memory.size(),
                  .address = reinterpret_cast<uintptr_t>(window.memory.data()),
                  .memory = place_of(window.memory),
                  .control = place_of({window.control.memory(), 1}),
                  .window = window.id};
  if (!registers || window.memory.empty() || peer.state != Peer::State::Open) return card;
  tsmpi_transport& transport = *peer.route.rails[0].transport;
  if (const RegistrationCache::Entry* entry = registration_for(window, transport)) {
    std::array<int64_t, kMaxRouteTransports> words{};
    pack_region_key(transport, entry->registration, words);
    card.key = load<decltype(card.key)>(words.data());
    card.has_key = 1;
  }
  return card;
}

Target& Windows::connect(Window& window, int32_t rank, const WindowCard& card) {
  Peer& peer = peers_[window.members.at(static_cast<size_t>(rank))];
  const auto [entry, is_new] = window.targets.try_emplace(
      rank, Target{.window = &window, .rank = rank, .peer = &peer, .card = card});
  Target& target = entry->second;
  if (rank == window.rank) {
    target.memory = window.memory.data();
    target.control = window.control;
  } else if (is_new && peer.state == Peer::State::Open) {
    const Rail& rail = peer.route.rails[0];
    target.mappings = std::make_shared<std::array<Mapping, 2>>();
    auto& [control, memory] = *target.mappings;
    target.control = ControlBlock(
        map_place(rail, card.control, ControlBlock::bytes_for(window.members.size()), control));
    if (target.control) target.memory = map_place(rail, card.memory, card.bytes, memory);
  }
  return target;
}

void Windows::close(Window& window) {
  if (window.pending_accesses > 0) throw std::logic_error("a window has pending accesses");
  for (RegistrationCache::Entry* entry : window.registrations) registrations_.release(*entry);
  for (const Heap::Serial block : window.blocks) heap_.release(block);
  open_.erase(open_.find(window.id));
}

Window* Windows::find(const Peer& source, const Header& header) {
  const auto found = open_.find(header.target);
  if (found == open_.end()) return nullptr;
  const std::vector<int32_t>& members = found->second.members;
  return header.origin < members.size() && members[header.origin] == source.index ? &found->second
                                                                                  : nullptr;
}

}  // namespace tsmpi
