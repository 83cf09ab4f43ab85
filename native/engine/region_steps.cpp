// The executor's steps that register and release memory.
//
// Some transports can do neither in a signal handler. Where a handler may come to run a request's
// steps, its buffers are registered with those when it is posted.
#include <algorithm>

#include "engine/executor.hpp"
#include "engine/messenger.hpp"

namespace tsmpi {
namespace {

/// The range out to the nearest multiples of `segment` in memory, as far as `whole` goes.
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

void Executor::register_early(std::span<tsmpi_transport*> transports) {
  early_.assign(transports.begin(), transports.end());
  std::erase_if(early_, [](const auto* transport) { return transport->registers_in_handler != 0; });
}

void Executor::register_for(Request& request, Bytes buffer, AllocationId allocation,
                            bool writable) {
  if (request.id == kBlockingRequest || buffer.empty()) return;
  const bool has_peer =
      request.role != Request::Role::Collective && request.label.peer != kWildcard;
  const Peer* peer = has_peer ? &peers_[request.label.peer] : nullptr;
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

void Executor::release_registered(Request& request) {
  for (RegistrationCache::Entry* entry : request.registered) registration_cache_.release(*entry);
  request.registered.clear();
}

RegistrationCache::Entry* Executor::find_registered(const Request& request,
                                                    const tsmpi_transport& transport,
                                                    const RegistrationCache::Need& need) {
  const Request& posted = request.parent != nullptr ? *request.parent->run->request : request;
  const auto found = std::ranges::find_if(
      posted.registered,
      [&](const RegistrationCache::Entry* entry) { return entry->serves(transport, need); });
  return found != posted.registered.end() ? *found : nullptr;
}

bool Executor::resume_put_off() {
  registration_cache_.release_put_off();
  const bool any = has_put_off();
  while (Task* task = put_off_.front()) {
    task->leave();
    task->enter(registering_);
  }
  return any;
}

void Executor::register_region(Task& task) {
  Run& run = *task.run;
  Region* region = task.region();
  const uint64_t variable = task.size(1);
  const uint64_t offset = task.size(2);
  const uint64_t length = task.size(3);
  if (region == nullptr || region->entries[0] != nullptr ||
      !fits(variable, kRegionWords, run.variables.size())) {
    return fault(task, "names an unknown region");
  }
  if (!fits(offset, length, run.window.size())) return fault(task, kOutsideWindow);

  region->bytes = run.window.subspan(offset, length);
  const auto words = std::span(run.variables).subspan(variable, kRegionWords);
  words[0] = static_cast<int64_t>(reinterpret_cast<uintptr_t>(region->bytes.data()));
  words[1] = static_cast<int64_t>(length);
  if (length == 0) return complete(task);

  const RegistrationCache::Need need{
      .range = region->bytes,
      .widened = widen(region->bytes, task.size(4), run.root->window),
      .allocation = run.request->allocation,
      .writable = run.plan->role == PlanRole::Receiver};
  const std::vector<tsmpi_transport*>& domains = run.peer->route.domains;
  for (size_t domain = 0; domain < domains.size(); domain++) {
    tsmpi_transport& transport = *domains[domain];
    RegistrationCache::Entry*& entry = region->entries[domain];
    entry = find_registered(*run.request, transport, need);
    entry = entry != nullptr ? registration_cache_.reuse(*entry)
                             : registration_cache_.acquire(transport, need);
    if (entry == nullptr && RegistrationCache::is_barred(transport)) {
      release(*region);
      return task.enter(put_off_);
    }
    if (entry == nullptr) return halt(run);
    words[2 + domain] = static_cast<int64_t>(entry->registration.key);
  }
  complete(task);
}

void Executor::release_region(Task& task) {
  Region* region = task.region();
  if (region == nullptr) return fault(task, "names an unknown region");
  release(*region);
  complete(task);
}

void Executor::release(Region& region) {
  for (RegistrationCache::Entry* entry : region.entries) {
    if (entry != nullptr) registration_cache_.release(*entry);
  }
  region = {};
}

}  // namespace tsmpi
