// How a message changes its protocol when memory cannot be registered.
//
// A side that has halted, and has no transfer in flight, says so. Once each has heard that from the
// other, nothing uses their registrations, and the sender starts again with the route's fallback.
#include "pml/pml.hpp"

namespace tsmpi {

using State = Request::State;

void Pml::on_halt(Peer& peer, Request& request) {
  if (request.state == State::Unanswered) peer.offers.unanswered.remove(request);
  request.state = State::Running;
  request.heard_halt = true;
  if (request.instance != nullptr) {
    transfers_.halt(transfer_of(request));
  } else {
    on_quiesced(request);
  }
}

void Pml::on_quiesced(Request& request) {
  Peer& peer = peers_[request.key.peer];
  if (peer.offers.open == &request) return transfers_.discard(transfer_of(close_offer(peer)));
  if (request.state != State::Queued) {
    // A sender that has yet to hear from the receiver comes back here when it does.
    if (request.remote == Request::kNoRemote) return;
    if (!std::exchange(request.said_halt, true))
      peer.queue(peers_.follow_up(request, Kind::Halt, 0), {}, {});
    peers_.wake(peer);
    if (!request.heard_halt) return;
  }
  request.said_halt = request.heard_halt = false;
  if (request.instance != nullptr) transfers_.discard(transfer_of(request));
  if (request.role == Request::Role::Send) fall_back(peer, request);
}

void Pml::fall_back(Peer& peer, Request& send) {
  const int32_t next = peer.route.fallbacks[send.protocol];
  if (next < 0) return finish_transfer(send, StatusCode::NoMemory);
  counters_.add(Counter::Fallbacks);
  if (send.state != State::Queued) protocols_[send.protocol].messages_sent--;
  send.protocol = static_cast<uint16_t>(next);
  transfers_.start(send, peer, protocols_[send.protocol].sender, send.buffer, {});
}

void Pml::announce_again(Peer& peer, Request& send, ConstBytes words) {
  protocols_[send.protocol].messages_sent++;
  peer.queue(peers_.follow_up(send, Kind::Restart, send.protocol), words, {});
}

void Pml::on_restart(Peer& peer, Request& receive, const Header& header, ConstBytes words) {
  if (receive.instance != nullptr || header.code() >= protocols_.size() ||
      words.size() != protocols_[header.code()].receiver->announced_words * sizeof(int64_t)) {
    return peers_.lose(peer, "its side of a protocol differs from this rank's");
  }
  receive.protocol = header.code();
  transfers_.start(receive, peer, protocols_[receive.protocol].receiver,
                   receive.buffer.first(receive.bytes), words);
}

}  // namespace tsmpi
