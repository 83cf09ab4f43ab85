// The steps that register and release memory.
//
// Some transports can do neither in a signal handler. If a handler may run a request's steps, the
// request's buffers are registered with those transports when it is posted.
#include <algorithm>

#include "core/region_key.hpp"
#include "pml/transfer_executor.hpp"

namespace tsmpi {
namespace {

/// Extends the range to addresses that are multiples of `segment`, but not beyond `whole`.
Bytes widen(Bytes range, uint64_t segment, Bytes whole) {
  if (segment <= 1) return range;
  const auto offset = static_cast<uint64_t>(range.data() - whole.data());
  const auto address = reinterpret_cast<uintptr_t>(range.data());
  const uint64_t before = std::min(address % segment, offset);
  const uint64_t after = std::min((segment - (address + range.size()) % segment) % segment,
                                  whole.size() - offset - range.size());
  return whole.subspan(offset - before, before + range.size() + after);
}

}  // namespace

void TransferExecutor::register_early(std::span<tsmpi_transport*> transports) {
  early_.assign(transports.begin(), transports.end());
  std::erase_if(early_, [](const auto* transport) { return transport->registers_in_handler != 0; });
}

[[gnu::noinline]] void TransferExecutor::register_for(Request& request, Bytes buffer,
                                                      AllocationId allocation, bool writable) {
  if (request.id == kBlockingRequest || buffer.empty()) return;
  const bool has_peer = request.role != Request::Role::Collective && request.key.peer != kWildcard;
  const Peer* peer = has_peer ? &peers_[request.key.peer] : nullptr;
  for (tsmpi_transport* transport : early_) {
    if (peer != nullptr && peer->resolved() &&
        std::ranges::count(peer->route.domains, transport) == 0)
      continue;
    RegistrationCache::Entry* entry = registration_cache_.acquire(
        *transport,
        {.range = buffer, .widened = buffer, .allocation = allocation, .writable = writable});
    if (entry != nullptr) request.registered.push_back(entry);
  }
}

void TransferExecutor::release_registered(Request& request) {
  for (RegistrationCache::Entry* entry : request.registered) registration_cache_.release(*entry);
  request.registered.clear();
}

RegistrationCache::Entry* TransferExecutor::find_registered(const Request& request,
                                                            const tsmpi_transport& transport,
                                                            const RegistrationCache::Need& need) {
  const Request& posted = request.parent != nullptr ? *request.parent->instance->request : request;
  const auto found = std::ranges::find_if(
      posted.registered,
      [&](const RegistrationCache::Entry* entry) { return entry->covers(transport, need); });
  return found != posted.registered.end() ? *found : nullptr;
}

bool TransferExecutor::resume_put_off() {
  registration_cache_.release_put_off();
  const bool any = has_put_off();
  while (StepState* step = put_off_.front()) {
    step->leave();
    scheduler_.retry_slow(*step);
  }
  return any;
}

void TransferExecutor::register_region(StepState& step) {
  TransferInstance& instance = transfer_of(step);
  Region* region = region_of(step);
  const uint64_t variable = step.size(1);
  const uint64_t offset = step.size(2);
  const uint64_t length = step.size(3);
  if (region == nullptr || region->entries[0] != nullptr ||
      !fits(variable, kRegionWords, instance.variables.size())) {
    return fault(step, "names an unknown region");
  }
  if (!fits(offset, length, instance.buffer.size())) return fault(step, kOutsideMessage);

  region->bytes = instance.buffer.subspan(offset, length);
  const auto words = std::span(instance.variables).subspan(variable, kRegionWords);
  words[0] = static_cast<int64_t>(reinterpret_cast<uintptr_t>(region->bytes.data()));
  words[1] = static_cast<int64_t>(length);
  if (length == 0) return complete(step);
  if (instance.root->layout) return abort(instance);

  const RegistrationCache::Need need{
      .range = region->bytes,
      .widened = widen(region->bytes, step.size(4), instance.root->buffer),
      .allocation = instance.request->allocation,
      .writable = instance.plan->role == PlanRole::Receiver};
  const std::vector<tsmpi_transport*>& domains = instance.peer->route.domains;
  std::span<int64_t> key_words = words.subspan(2);
  for (size_t domain = 0; domain < domains.size(); domain++) {
    tsmpi_transport& transport = *domains[domain];
    RegistrationCache::Entry*& entry = region->entries[domain];
    entry = find_registered(*instance.request, transport, need);
    entry = entry != nullptr ? registration_cache_.reuse(*entry)
                             : registration_cache_.acquire(transport, need);
    if (entry == nullptr && RegistrationCache::is_barred(transport)) {
      release(*region);
      return step.enter(put_off_);
    }
    if (entry == nullptr) return abort(instance);
    key_words = pack_region_key(transport, entry->registration, key_words);
  }
  complete(step);
}

void TransferExecutor::release_region(StepState& step) {
  Region* region = region_of(step);
  if (region == nullptr) return fault(step, "names an unknown region");
  release(*region);
  complete(step);
}

void TransferExecutor::release(Region& region) {
  for (RegistrationCache::Entry* entry : region.entries) {
    if (entry != nullptr) registration_cache_.release(*entry);
  }
  region = {};
}

}  // namespace tsmpi
