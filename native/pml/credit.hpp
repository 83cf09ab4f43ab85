#pragma once

#include <cstdint>

#include "core/peers.hpp"
#include "core/request.hpp"
#include "core/wire.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi {

/// Flow control. A sender's window bounds how much of its data the receiver may have to buffer.
///
/// Each window starts at the size that the route gives. In a large job that is small, so a sender
/// that runs out asks for more, and the receiver doubles its window out of a reserve. When the
/// reserve is used up, the receiver recalls what other senders are not using.
class Credit {
 public:
  explicit Credit(Peers& peers) : peers_(peers) {}

  /// Notes that a message needs no more buffering. Credit goes back half a window at a time.
  void release(Peer& peer, ConstBytes payload) {
    peer.credits_to_return += credit_cost(payload);
    if (is_return_due(peer)) [[unlikely]]
      send_return(peer);
  }

  /// For a sender that has run out.
  void ask_for_more(Peer& peer);
  void on_fragment(Peer& peer, const Header& header, ConstBytes payload);

 private:
  /// The `flags` of a fragment of the kind `Credit`. Its `value` is a number of bytes.
  enum class Message : uint8_t {
    Return,    ///< So much has been received, and may be used again.
    Ask,       ///< The sender wants a larger window.
    Grant,     ///< The window grows by so much.
    Recall,    ///< The receiver wants back what it has granted.
    GiveBack,  ///< The window has shrunk by so much.
  };

  /// Never connect just to return credit. A sender that runs out needs a FIN or a CTS, which does.
  static bool is_return_due(const Peer& peer) {
    return peer.credits_to_return >= peer.receive_window / 2 && peer.state == Peer::State::Open;
  }

  void send(Peer& peer, Message message, uint64_t bytes);
  void send_return(Peer& peer);
  void grant(Peer& peer);
  void recall_from_other_than(const Peer& peer);
  void give_back(Peer& peer);
  void take_back(Peer& peer, uint64_t bytes);

  Peers& peers_;
  /// How much of the reserve is granted, and to whom. The first of them is recalled next.
  uint64_t granted_ = 0;
  safe::Vector<Peer*> grantees_;
};

}  // namespace tsmpi
