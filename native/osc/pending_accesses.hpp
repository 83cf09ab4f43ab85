#pragma once

#include <array>
#include <cstdint>

#include "osc/window.hpp"
#include "util/pool.hpp"

namespace tsmpi {

/// An access that has yet to take effect, or a flush that waits for all those before it.
struct PendingAccess {
  /// The first list is its target's. The second is that of the fragments to one peer.
  std::array<ListNode<PendingAccess>, 2> links;
  Target* target = nullptr;
  /// Its target's `started`, counting this one.
  uint64_t number = 0;
  Access access;
  /// Set for a flush.
  Waiter waiter;
  /// How many of its bytes have been sent, and how many of its result have arrived.
  uint64_t sent_bytes = 0;
  uint64_t received_bytes = 0;
  /// Its fragments or transfers that are under way.
  uint64_t in_flight = 0;
  /// Holds short data that could not leave at once.
  safe::Vector<std::byte> copy;
};

/// Keeps each target's accesses in order, and completes the flushes that wait for them.
class PendingAccesses {
 public:
  [[nodiscard]] bool empty() const { return pool_.taken() == 0; }

  PendingAccess& add(Target& target, const Access& access) {
    PendingAccess& pending = pool_.take();
    pending = {.target = &target, .number = ++target.started, .access = access};
    target.pending.push_back(pending);
    target.window->pending_accesses++;
    return pending;
  }

  /// The waiter completes once all accesses that have started so far have taken effect.
  void flush(Target& target, Waiter waiter) {
    if (target.pending.empty()) return waiter.complete(target.failure, target.peer->index);
    add(target, {}).waiter = waiter;
  }

  static void note_failure(Target& target, StatusCode status) {
    if (target.failure == StatusCode::Done) target.failure = status;
  }

  void finish(PendingAccess& pending) {
    Target& target = *pending.target;
    remove(pending);
    while (!target.pending.empty() && target.pending.front()->waiter.thread != nullptr) {
      target.pending.front()->waiter.complete(target.failure, target.peer->index);
      remove(*target.pending.front());
    }
  }

 private:
  void remove(PendingAccess& pending) {
    pending.target->pending.remove(pending);
    pending.target->window->pending_accesses--;
    pending.copy = safe::Vector<std::byte>();
    pool_.give(pending);
  }

  Pool<PendingAccess> pool_;
};

}  // namespace tsmpi
