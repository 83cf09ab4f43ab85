#pragma once

#include <cstdint>

#include "core/peers.hpp"
#include "osc/access.hpp"

// How the fragments of one-sided communication use the header. In those that go to a window,
// `target` is its id at the destination, and `origin` is the source's rank in it.
//
// Access: `value` blocks of `sequence` bytes each. The payload has an 8-byte offset for each block,
//   and then the data. `flags`, `protocol` and `used_rtr` hold the `Action`.
// AccessReply: answers the `value` oldest unanswered fragments with the `StatusCode` in `flags`. If
//   it has a result as its payload, it answers one.
// Lock and Unlock: `flags` has `LockFlag`s.
// LockReply: `flags` is the `StatusCode`. With `HolderGone`, `value` is the holder's rank.
namespace tsmpi {

enum LockFlag : uint8_t {
  kSharedLock = 1,
  /// The source has updated the control block itself, through its mapping.
  kLockWordUpdated = 2,
};

inline Header header_for(const Peer& peer, FragmentKind kind) {
  return {.kind = kind, .source = peer.wire.source, .destination = peer.wire.destination};
}

inline void write_action(Header& header, const Action& action) {
  header.flags = static_cast<uint8_t>(action.kind);
  header.protocol = static_cast<uint8_t>(action.operation);
  header.used_rtr = static_cast<uint8_t>(action.is_exclusive);
}

inline Action read_action(const Header& header) {
  return {.kind = static_cast<AccessKind>(header.flags),
          .operation = static_cast<OperatorCode>(header.protocol),
          .is_exclusive = header.used_rtr != 0};
}

}  // namespace tsmpi
