#include "osc/access_transfers.hpp"

#include <algorithm>

#include "core/region_key.hpp"

namespace tsmpi {
namespace {

constexpr uint64_t kBounceBytes = uint64_t{8} << 10;
constexpr uint64_t kBounceBuffers = 32;

uint64_t integer_in(ConstBytes bytes) {
  return bytes.size() == sizeof(uint32_t) ? load<uint32_t>(bytes.data())
                                          : load<uint64_t>(bytes.data());
}

std::optional<tsmpi_atomic_operation> operation_for(const Action& action, bool has_all) {
  if (action.kind == AccessKind::CompareSwap) return TSMPI_ATOMIC_COMPARE_SWAP;
  if (action.operation == OperatorCode::Sum) return TSMPI_ATOMIC_ADD;
  if (!has_all) return {};
  switch (action.operation) {
    case OperatorCode::Replace: return TSMPI_ATOMIC_SWAP;
    case OperatorCode::Band: return TSMPI_ATOMIC_AND;
    case OperatorCode::Bor: return TSMPI_ATOMIC_OR;
    case OperatorCode::Bxor: return TSMPI_ATOMIC_XOR;
    default: return {};
  }
}

}  // namespace

std::optional<tsmpi_atomic> AccessTransfers::atomic_for(const Target& target,
                                                        const Access& access) {
  const TransportFeatures& features = target.peer->route.rails[0].features;
  const ElementUpdates& updates = target.window->updates;
  const uint64_t bytes = updates.element_bytes();
  const bool has_all = features.has(TSMPI_CAP_ALL_ATOMICS);
  // Processors update the same elements, so the transport's atomics must be atomic against theirs.
  const bool agrees = features.has(TSMPI_CAP_ATOMICS) && features.has(TSMPI_CAP_COHERENT_ATOMICS) &&
                      updates.is_integer();
  const bool is_one_word = access.blocks.bytes() == bytes &&
                           (bytes == sizeof(uint64_t) || (has_all && bytes == sizeof(uint32_t)));
  const auto operation = operation_for(access.action, has_all);
  // An origin's atomics take effect in order, so none may overtake an earlier access.
  if (!agrees || !is_one_word || !operation || !target.pending.empty()) return {};
  // With a layout, the data is one element, which has no gaps.
  const ConstBytes operands = access.data.run_at(0);
  return tsmpi_atomic{.operation = *operation,
                      .operand = integer_in(operands.first(bytes)),
                      .compare = integer_in(operands.last(bytes))};
}

AccessTransfers::BounceBuffers* AccessTransfers::bounce_buffers_for(tsmpi_transport& transport) {
  const auto found = std::ranges::find(bounce_buffers_, &transport, &BounceBuffers::transport);
  if (found != bounce_buffers_.end()) return &*found;
  Mapping memory(kBounceBuffers * kBounceBytes);
  const Bytes all(memory.data(), memory.size());
  RegistrationCache::Entry* registration = registrations_.acquire(
      transport, {.range = all, .widened = all, .allocation = 0, .writable = true});
  BounceBuffers& buffers = bounce_buffers_.emplace_back(BounceBuffers{
      .transport = &transport, .memory = std::move(memory), .registration = registration});
  for (uint64_t index = 0; registration != nullptr && index < kBounceBuffers; index++)
    buffers.free.push_back(&all[index * kBounceBytes]);
  return &buffers;
}

std::optional<AccessTransfers::Local> AccessTransfers::acquire(tsmpi_transport& transport,
                                                               const Access& access) {
  const bool writes = access.action.kind == AccessKind::Put;
  if (access.blocks.bytes() <= kBounceBytes) {
    BounceBuffers* bounce = bounce_buffers_for(transport);
    if (bounce->free.empty()) return {};
    const Bytes bytes(bounce->free.back(), access.blocks.bytes());
    bounce->free.pop_back();
    if (writes) access.data.pack(0, bytes);
    return Local{.bytes = bytes, .registration = bounce->registration, .bounce = bounce};
  }
  const auto& [bytes, layout] = writes ? access.data : access.result;
  if (layout) return {};
  RegistrationCache::Entry* registration = registrations_.acquire(
      transport,
      {.range = bytes, .widened = bytes, .allocation = access.allocation, .writable = !writes});
  if (registration == nullptr) return {};
  return Local{.bytes = bytes, .registration = registration};
}

bool AccessTransfers::start(Target& target, const Access& access) {
  if (target.card.has_key == 0 || target.peer->state != Peer::State::Open ||
      access.blocks.count != 1 ||
      !fits(access.blocks.start_of(0), access.blocks.block_bytes, target.card.bytes))
    return false;
  const Rail& rail = target.peer->route.rails[0];
  const bool is_atomic = access.action.is_atomic();
  const std::optional<tsmpi_atomic> atomic = is_atomic ? atomic_for(target, access) : std::nullopt;
  if (is_atomic && !atomic) return false;
  const std::optional<Local> local = acquire(*rail.transport, access);
  if (!local) return false;

  const tsmpi_operations& operations = *rail.transport->operations;
  const auto enqueue = is_atomic                               ? operations.atomic
                       : access.action.kind == AccessKind::Put ? operations.write
                                                               : operations.read;
  const auto key = std::span(target.card.key).first(region_key_words(rail.features));
  PendingAccess& pending = pending_.add(target, access);
  for (uint64_t done = 0; done < local->bytes.size(); pending.in_flight++) {
    const uint64_t bytes = std::min(local->bytes.size() - done, rail.transport->max_transfer_bytes);
    Transfer& transfer = transfers_.take();
    transfer = {{.local = &local->bytes[done],
                 .local_handle = local->registration->registration.handle,
                 .bytes = bytes,
                 .context = this,
                 .atomic = atomic.value_or(tsmpi_atomic{})},
                &pending,
                *local};
    apply_region_key(rail.features, key, target.card.address + access.blocks.start_of(0) + done,
                     transfer);
    enqueue(rail.transport, rail.endpoint, &transfer);
    done += bytes;
  }
  return true;
}

void AccessTransfers::on_completed(tsmpi_transfer& transfer, tsmpi_result result) {
  auto& own = static_cast<Transfer&>(transfer);
  PendingAccess& pending = *own.pending;
  const Local local = own.whole;
  transfers_.give(own);
  Target& target = *pending.target;
  if (result != TSMPI_OK) {
    // The `closed` event, which says whether the peer has ended well, may come only later.
    PendingAccesses::note_failure(
        target, result == TSMPI_CLOSED ? StatusCode::PeerLost : StatusCode::Refused);
  }
  if (--pending.in_flight > 0) return;
  if (local.bounce == nullptr) {
    registrations_.release(*local.registration);
  } else {
    if (pending.access.action.has_result() && target.failure == StatusCode::Done)
      pending.access.result.unpack(0, local.bytes);
    local.bounce->free.push_back(local.bytes.data());
  }
  pending_.finish(pending);
}

}  // namespace tsmpi
