#pragma once

#include <cstdint>

#include "core/fragment_table.hpp"
#include "osc/windows.hpp"

namespace tsmpi {

/// The locks of passive-target epochs, on both sides. An origin that has mapped the control block
/// takes a free lock by itself. Otherwise it asks the target's engine, which grants in the order of
/// the requests.
class EpochLocks {
 public:
  EpochLocks(Windows& windows, Peers& peers, FragmentTable& fragments);

  /// One call at a time may wait.
  void lock(Target& target, bool is_shared, Waiter waiter);
  /// It does not wait.
  void unlock(Target& target, bool is_shared);
  /// Fails the calls that wait for a peer that is gone, or for a lock that it holds.
  void fail(const Peer& peer);

  /// How many requests of other ranks it has handled.
  [[nodiscard]] uint64_t served() const { return served_; }

 private:
  void send(const Target& target, FragmentKind kind, bool is_shared);
  void on_lock(Peer& peer, const Header& header, ConstBytes payload);
  void on_unlock(Peer& peer, const Header& header, ConstBytes payload);
  void on_reply(Peer& peer, const Header& header, ConstBytes payload);
  /// Answers the queued requests that need wait no longer.
  void grant(Window& window);
  /// The rank of a holder that is gone, or -1.
  [[nodiscard]] int32_t find_gone_holder(const Window& window);

  Windows& windows_;
  Peers& peers_;
  Target* awaited_ = nullptr;
  Waiter waiter_;
  bool has_gone_peer_ = false;
  uint64_t served_ = 0;
};

}  // namespace tsmpi
