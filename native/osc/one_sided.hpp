#pragma once

#include "osc/access_messages.hpp"
#include "osc/access_server.hpp"
#include "osc/access_transfers.hpp"
#include "osc/epoch_locks.hpp"

namespace tsmpi {

/// The parts of one-sided communication, connected. An engine makes it for its first window.
struct OneSided {
  OneSided(Peers& peers, FragmentTable& fragments, Heap& heap, RegistrationCache& registrations,
           Counters& counters)
      : windows(peers, heap, registrations),
        server(windows, peers, fragments, counters),
        locks(windows, peers, fragments),
        messages(pending, peers, fragments),
        transfers(pending, registrations) {}

  void fail(Peer& peer) {
    messages.fail(peer);
    locks.fail(peer);
    windows.for_each([](const Window& window) { window.control.note_gone_peer(); });
  }

  Windows windows;
  PendingAccesses pending;
  AccessServer server;
  EpochLocks locks;
  AccessMessages messages;
  AccessTransfers transfers;
};

}  // namespace tsmpi
