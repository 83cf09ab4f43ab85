#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <vector>

#include "core/app_thread.hpp"
#include "core/peers.hpp"
#include "memory/heap.hpp"
#include "memory/registration_cache.hpp"
#include "osc/control_block.hpp"
#include "osc/element_updates.hpp"

namespace tsmpi {

/// What a rank tells another about its part of a window.
struct WindowCard {
  /// Memory in the heap. `file` is -1 for any other.
  struct Place {
    int64_t file = -1;
    uint64_t offset = 0;
  };

  uint64_t bytes = 0;
  uint64_t address = 0;
  Place memory;
  Place control;
  uint32_t window = 0;
  /// Whether `key` is that of a registration with the transport between the two ranks.
  uint32_t has_key = 0;
  std::array<uint64_t, kMaxRouteTransports> key{};
  uint64_t unused = 0;
};
static_assert(sizeof(WindowCard) == kWindowCardBytes);

/// A call that waits for something of a window. It completes through its thread's queue.
struct Waiter {
  AppThread* thread = nullptr;
  int32_t id = 0;

  void complete(StatusCode status, int32_t peer) const {
    thread->completions.report({.status = status, .request = id, .peer = peer});
  }
};

struct PendingAccess;
struct Window;

/// One rank's part of a window, as an origin sees it.
struct Target {
  Window* window = nullptr;
  int32_t rank = 0;
  Peer* peer = nullptr;
  WindowCard card;
  /// These two are null unless they are mapped in this process.
  std::byte* memory = nullptr;
  ControlBlock control;
  /// JavaScript's arrays share these, and may outlive the window.
  std::shared_ptr<std::array<Mapping, 2>> mappings;

  /// In the order in which they started.
  List<PendingAccess> pending;
  /// How many have ever been in that list.
  uint64_t started = 0;
  /// The first failure of an access, which every later flush reports.
  StatusCode failure = StatusCode::Done;
};

/// This rank's part of a window, and the targets that it has used.
struct Window {
  struct QueuedLock {
    int32_t rank;
    bool is_shared;
  };

  /// Returns false if a rank that is still there holds the update lock. That of a rank which is
  /// gone is taken over: all that is left of its update is some elements that lack it.
  [[nodiscard]] bool try_update_lock(ControlBlock block, Peers& peers) const {
    int32_t seen = 0;
    if (block.update_lock().compare_exchange_strong(seen, rank + 1)) return true;
    return is_gone(seen - 1, peers) && block.update_lock().compare_exchange_strong(seen, rank + 1);
  }

  [[nodiscard]] bool is_gone(int32_t member, Peers& peers) const {
    const auto index = static_cast<size_t>(member);
    return index < members.size() && peers[members[index]].state == Peer::State::Closed;
  }

  uint32_t id = 0;
  /// Process indices, by rank.
  std::vector<int32_t> members;
  int32_t rank = 0;
  /// In the engine's view.
  Bytes memory;
  ElementUpdates updates;
  ControlBlock control;
  /// The blocks of the heap that it keeps. They stay if the rank ends without freeing the window,
  /// so that a peer never reads zeros through its mapping.
  std::vector<Heap::Serial> blocks;
  std::vector<RegistrationCache::Entry*> registrations;
  safe::Deque<QueuedLock> lock_queue;
  /// By rank. An entry never moves.
  std::map<int32_t, Target> targets;
  uint64_t pending_accesses = 0;
};

}  // namespace tsmpi
