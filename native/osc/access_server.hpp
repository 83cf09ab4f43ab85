#pragma once

#include <cstdint>

#include "core/counters.hpp"
#include "core/fragment_table.hpp"
#include "osc/windows.hpp"

namespace tsmpi {

/// The target's side of accesses that come in fragments. It checks every range, applies them in
/// order, and answers each.
class AccessServer {
 public:
  AccessServer(Windows& windows, Peers& peers, FragmentTable& fragments, Counters& counters);

  /// Whether fragments wait for an update lock. No event says when that is free.
  [[nodiscard]] bool has_backlog() const { return !backlog_.empty(); }
  /// Returns whether any could be served now.
  bool serve_backlog();

 private:
  struct Waiting {
    Peer* peer;
    Header header;
    safe::Vector<std::byte> payload;
  };

  void on_access(Peer& peer, const Header& header, ConstBytes payload);
  /// Returns false, having done nothing, if another rank holds the update lock.
  bool serve(Peer& peer, const Header& header, ConstBytes payload);
  /// Queues the answer, and returns the room for its result.
  std::byte* reply(Peer& peer, StatusCode status, uint64_t result_bytes);

  Windows& windows_;
  Peers& peers_;
  Counters& counters_;
  /// The engine must not wait for the lock: in a signal handler, it may have interrupted a holder.
  safe::List<Waiting> backlog_;
};

}  // namespace tsmpi
