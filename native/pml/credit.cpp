#include "pml/credit.hpp"

#include <algorithm>
#include <utility>

namespace tsmpi {

void Credit::send(Peer& peer, Message message, uint64_t bytes) {
  peer.queue({.kind = FragmentKind::Credit,
              .flags = static_cast<uint8_t>(message),
              .source = peer.wire.source,
              .destination = peer.wire.destination,
              .value = static_cast<int64_t>(bytes)},
             {}, {});
  peers_.mark_pending(peer);
}

void Credit::send_return(Peer& peer) {
  send(peer, Message::Return, std::exchange(peer.credits_to_return, 0));
}

void Credit::ask_for_more(Peer& peer) {
  if (peer.send_window < peer.route.max_credit_bytes && !std::exchange(peer.has_asked, true))
    send(peer, Message::Ask, 0);
}

void Credit::on_fragment(Peer& peer, const Header& header, ConstBytes /*payload*/) {
  if (peer.state != Peer::State::Open) return;
  const auto bytes = static_cast<uint64_t>(header.value);
  switch (static_cast<Message>(header.flags)) {
    case Message::Return:
      peer.credits_used -= std::min(peer.credits_used, bytes);
      // A receiver that has nothing to grant does not answer, so this allows the next request too.
      peer.has_asked = false;
      return;
    case Message::Grant:
      peer.send_window += bytes;
      peer.has_asked = false;
      return;
    case Message::Ask: return grant(peer);
    case Message::Recall: return give_back(peer);
    case Message::GiveBack: return take_back(peer, bytes);
  }
}

void Credit::grant(Peer& peer) {
  const Route& route = peer.route;
  const uint64_t window = peer.receive_window;
  if (window >= route.max_credit_bytes) return;
  const uint64_t wanted = std::min(window, route.max_credit_bytes - window);
  const auto available = [&] {
    return route.reserve_credit_bytes - std::min(route.reserve_credit_bytes, granted_);
  };
  if (available() < wanted) recall_from_other_than(peer);
  const uint64_t bytes = std::min(wanted, available());
  if (bytes == 0) return;
  if (window == route.credit_bytes) grantees_.push_back(&peer);
  granted_ += bytes;
  peer.receive_window += bytes;
  send(peer, Message::Grant, bytes);
}

void Credit::recall_from_other_than(const Peer& peer) {
  const auto found = std::ranges::find_if(grantees_, [&](Peer* other) { return other != &peer; });
  if (found == grantees_.end()) return;
  Peer& grantee = **found;
  if (grantee.state != Peer::State::Open) return take_back(grantee, UINT64_MAX);
  std::rotate(found, found + 1, grantees_.end());
  if (grantee.credits_to_return > 0) send_return(grantee);
  send(grantee, Message::Recall, 0);
}

/// The part of the window that is in use stays, since the receiver may be holding that much.
void Credit::give_back(Peer& peer) {
  const uint64_t kept =
      std::min(peer.send_window, std::max(peer.credits_used, peer.route.credit_bytes));
  send(peer, Message::GiveBack, peer.send_window - kept);
  peer.send_window = kept;
}

void Credit::take_back(Peer& peer, uint64_t bytes) {
  bytes = std::min(bytes, peer.receive_window - peer.route.credit_bytes);
  granted_ -= bytes;
  peer.receive_window -= bytes;
  if (peer.receive_window == peer.route.credit_bytes) std::erase(grantees_, &peer);
  if (is_return_due(peer)) send_return(peer);
}

}  // namespace tsmpi
