#pragma once

#include <cstdint>

#include "core/fragment_table.hpp"
#include "osc/pending_accesses.hpp"

namespace tsmpi {

/// The origin's side of accesses that go in fragments. Those to one peer leave in order, and are
/// answered in order.
class AccessMessages {
 public:
  AccessMessages(PendingAccesses& pending, Peers& peers, FragmentTable& fragments);

  /// Short data may be reused when it returns.
  void start(Target& target, const Access& access);
  /// Sends about `budget` bytes of what waits for the peer. Returns whether it sent anything.
  bool flush(Peer& peer, uint64_t budget);
  /// Ends the accesses to a peer that is gone.
  void fail(Peer& peer);

 private:
  struct Queue {
    /// From the oldest that is unanswered.
    List<PendingAccess> accesses;
    /// The first that has not left entirely.
    PendingAccess* next = nullptr;
    /// The bytes of the results that have been asked for, and have yet to arrive.
    uint64_t expected_bytes = 0;
  };

  /// Returns how many bytes of the window the fragment covers, or 0 if there is no room for it.
  uint64_t send_fragment(const PendingAccess& pending);
  void on_reply(Peer& peer, const Header& header, ConstBytes payload);
  void finish_oldest(Queue& queue);

  PendingAccesses& pending_;
  Peers& peers_;
  /// By process index.
  safe::Map<int32_t, Queue> queues_;
  safe::Vector<std::byte> payload_;
};

}  // namespace tsmpi
