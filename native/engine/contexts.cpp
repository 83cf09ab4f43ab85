// Adding processes, and adding, revoking and removing contexts.
#include <algorithm>
#include <stdexcept>

#include "engine/engine.hpp"

namespace tsmpi {

int32_t Engine::add_process(WireIndices wire) {
  const int32_t index = peers_.add(wire);
  routed_.resize(peers_.size());
  return index;
}

void Engine::add_contexts(uint32_t first, uint32_t count, std::vector<int32_t> members) {
  if (!std::ranges::all_of(members, [&](int32_t member) { return peers_.exists(member); }))
    throw std::out_of_range("a member of a context is not a known process");
  const auto shared = std::make_shared<const std::vector<int32_t>>(std::move(members));
  for (uint32_t offset = 0; offset < count; offset++) contexts_[first + offset].members = shared;
}

void Engine::copy_protocols(uint32_t from, uint32_t to, uint32_t count) {
  for (uint32_t offset = 0; offset < count; offset++) {
    const Context* original = contexts_.find(from + offset);
    if (original != nullptr && !original->protocols.empty())
      pml_.protocols().set_table(to + offset, original->protocols);
  }
}

void Engine::remove_contexts(uint32_t first, uint32_t count) {
  for (uint32_t offset = 0; offset < count; offset++) contexts_.remove(first + offset);
  may_refuse_ = finalizing_ || contexts_.any_revoked();
}

void Engine::revoke(uint32_t context) {
  spill();
  contexts_.revoke(context);
  may_refuse_ = true;
  pml_.for_each_request([&](Request& request) {
    if (request.key.context != context) return;
    if (CollectiveInstance* instance = collective_of(request))
      collectives_.stop(*instance, StatusCode::Revoked);
  });
  pml_.revoke(context);
  advance(kStartBytes);
  wake_sleepers(true);
}

}  // namespace tsmpi
