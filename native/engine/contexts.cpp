// Adding processes, adding, closing and removing contexts, and what the loss of a process does to
// them.
#include <algorithm>
#include <stdexcept>

#include "engine/engine.hpp"

namespace tsmpi {

void Engine::add_processes(size_t count) {
  peers_.grow(count);
  routed_.resize(peers_.size());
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
  may_refuse_ = finalizing_ || contexts_.any_closed();
}

void Engine::revoke(uint32_t context) {
  contexts_.close(context, StatusCode::Revoked);
  end_operations(context);
  advance(kStartBytes);
  wake_sleepers(true);
}

void Engine::end_operations(uint32_t context) {
  spill();
  may_refuse_ = true;
  const Completion refused = contexts_.refusal(context);
  pml_.for_each_request([&](Request& request) {
    CollectiveInstance* instance =
        request.key.context == context ? collective_of(request) : nullptr;
    if (instance == nullptr) return;
    if (refused.status == StatusCode::PeerLost && !instance->stopped())
      request.key.peer = refused.peer;
    collectives_.stop(*instance, refused.status);
  });
  pml_.close(context);
}

void Engine::set_on_loss(uint32_t context, std::span<const int32_t> members, OnLoss on_loss) {
  Context& record = contexts_[context];
  if (!record.members)
    record.members = std::make_shared<const std::vector<int32_t>>(members.begin(), members.end());
  record.on_loss = on_loss;
  for (const int32_t peer : lost_peers_) apply_loss(context, record, peer);
}

void Engine::acknowledge_losses(uint32_t context) {
  if (contexts_.refusal(context).status == StatusCode::Pending &&
      contexts_.find(context) != nullptr)
    contexts_[context].lost_member = -1;
}

void Engine::apply_loss(uint32_t id, Context& context, int32_t peer) {
  if (context.on_loss == OnLoss::Nothing || context.closed != StatusCode::Pending ||
      std::ranges::find(*context.members, peer) == context.members->end())
    return;
  contexts_.note_loss(context, peer);
  if (context.on_loss == OnLoss::FailWildcards) return pml_.fail_wildcards(id, peer);
  contexts_.close(id, StatusCode::PeerLost);
  end_operations(id);
}

void Engine::on_peer_gone(const Peer& peer) {
  if (reports_gone_peers_) peers_.report(StatusCode::PeerGone, peer);
  if (peer.ending != StatusCode::PeerLost) return;
  lost_peers_.push_back(peer.index);
  contexts_.for_each([&](uint32_t id, Context& context) { apply_loss(id, context, peer.index); });
}

}  // namespace tsmpi
