#include "osc/epoch_locks.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "osc/window_wire.hpp"

namespace tsmpi {

EpochLocks::EpochLocks(Windows& windows, Peers& peers, FragmentTable& fragments)
    : windows_(windows), peers_(peers) {
  fragments.add<&EpochLocks::on_lock>(FragmentKind::Lock, *this);
  fragments.add<&EpochLocks::on_unlock>(FragmentKind::Unlock, *this);
  fragments.add<&EpochLocks::on_reply>(FragmentKind::LockReply, *this);
}

void EpochLocks::lock(Target& target, bool is_shared, Waiter waiter) {
  if (awaited_ != nullptr) throw std::logic_error("another call waits for a lock");
  const Peer& peer = *target.peer;
  if (peer.state == Peer::State::Closed) return waiter.complete(peer.ending, peer.index);
  if (target.control) {
    if (target.control.try_lock(target.window->rank, is_shared, false))
      return waiter.complete(StatusCode::Done, peer.index);
    target.control.add_waiter();
  }
  awaited_ = &target;
  waiter_ = waiter;
  send(target, FragmentKind::Lock, is_shared);
}

void EpochLocks::unlock(Target& target, bool is_shared) {
  if (!target.control || target.control.unlock(target.window->rank, is_shared))
    send(target, FragmentKind::Unlock, is_shared);
}

void EpochLocks::send(const Target& target, FragmentKind kind, bool is_shared) {
  Header header = header_for(*target.peer, kind);
  header.flags = (is_shared ? kSharedLock : 0) | (target.control ? kLockWordUpdated : 0);
  header.origin = static_cast<uint32_t>(target.window->rank);
  header.target = target.card.window;
  target.peer->queue(header, {}, {});
  peers_.mark_pending(*target.peer);
}

void EpochLocks::on_lock(Peer& peer, const Header& header, ConstBytes /*payload*/) {
  Window* window = windows_.find(peer, header);
  if (window == nullptr) {
    Header refusal = header_for(peer, FragmentKind::LockReply);
    refusal.flags = static_cast<uint8_t>(StatusCode::Refused);
    peer.queue(refusal, {}, {});
    return peers_.mark_pending(peer);
  }
  served_++;
  if ((header.flags & kLockWordUpdated) == 0) window->control.add_waiter();
  window->lock_queue.push_back({.rank = static_cast<int32_t>(header.origin),
                                .is_shared = (header.flags & kSharedLock) != 0});
  grant(*window);
}

void EpochLocks::on_unlock(Peer& peer, const Header& header, ConstBytes /*payload*/) {
  // Nobody waits for an unlock, so it may arrive after the window has been freed.
  Window* window = windows_.find(peer, header);
  if (window == nullptr) return;
  served_++;
  const auto rank = static_cast<int32_t>(header.origin);
  if ((header.flags & kLockWordUpdated) == 0 && window->control.is_held_by(rank))
    static_cast<void>(window->control.unlock(rank, (header.flags & kSharedLock) != 0));
  grant(*window);
}

void EpochLocks::on_reply(Peer& peer, const Header& header, ConstBytes /*payload*/) {
  if (awaited_ == nullptr || awaited_->peer != &peer) return;
  const std::vector<int32_t>& members = std::exchange(awaited_, nullptr)->window->members;
  const auto status = static_cast<StatusCode>(header.flags);
  const auto holder = static_cast<size_t>(header.value);
  if (status == StatusCode::HolderGone && holder < members.size())
    return waiter_.complete(status, members[holder]);
  waiter_.complete(status == StatusCode::Done ? status : StatusCode::Refused, peer.index);
}

int32_t EpochLocks::find_gone_holder(const Window& window) {
  for (int32_t rank = 0; has_gone_peer_ && rank < std::ssize(window.members); rank++) {
    if (window.control.is_held_by(rank) && window.is_gone(rank, peers_)) return rank;
  }
  return -1;
}

void EpochLocks::grant(Window& window) {
  for (; !window.lock_queue.empty(); window.lock_queue.pop_front()) {
    const auto [rank, is_shared] = window.lock_queue.front();
    if (window.is_gone(rank, peers_)) {
      window.control.remove_waiter();
      continue;
    }
    Peer& peer = peers_[window.members[static_cast<size_t>(rank)]];
    Header reply = header_for(peer, FragmentKind::LockReply);
    if (!window.control.try_lock(rank, is_shared, true)) {
      reply.value = find_gone_holder(window);
      if (reply.value < 0) return;
      reply.flags = static_cast<uint8_t>(StatusCode::HolderGone);
      window.control.remove_waiter();
    }
    peer.queue(reply, {}, {});
    peers_.mark_pending(peer);
  }
}

void EpochLocks::fail(const Peer& peer) {
  has_gone_peer_ = true;
  if (awaited_ != nullptr && awaited_->peer == &peer) {
    awaited_ = nullptr;
    waiter_.complete(peer.ending, peer.index);
  }
  windows_.for_each([this](Window& window) { grant(window); });
}

}  // namespace tsmpi
