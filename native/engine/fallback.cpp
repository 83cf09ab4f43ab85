// How a message changes its protocol when memory cannot be registered.
//
// A side that has halted, and has no transfer in flight, says so. Once each has heard that from the
// other, nothing uses their registrations, and the sender starts again with the route's fallback.
#include "engine/executor.hpp"
#include "engine/messenger.hpp"

namespace tsmpi {

using State = Request::State;

void Messenger::on_halt(Peer& peer, Request& request) {
  if (request.state == State::Unanswered) peer.offers.unanswered.remove(request);
  request.state = State::Running;
  request.heard_halt = true;
  if (request.run != nullptr) {
    executor_.halt(*request.run);
  } else {
    on_quiet(request);
  }
}

void Messenger::on_quiet(Request& request) {
  Peer& peer = peers_[request.label.peer];
  if (peer.offers.open == &request) return executor_.discard(*close_offer(peer).run);
  if (request.state != State::Queued) {
    // A sender that has yet to hear from the receiver comes back here when it does.
    if (request.remote == Request::kNoRemote) return;
    if (!std::exchange(request.said_halt, true))
      peer.queue(follow_up(request, Kind::Halt, 0), {}, {});
    peers_.wake(peer);
    if (!request.heard_halt) return;
  }
  request.said_halt = request.heard_halt = false;
  if (request.run != nullptr) executor_.discard(*request.run);
  if (request.role == Request::Role::Send) fall_back(peer, request);
}

void Messenger::fall_back(Peer& peer, Request& send) {
  const int32_t next = peer.route.fallbacks[send.protocol];
  if (next < 0) return finish_transfer(send, StatusCode::NoMemory);
  counters_.add(Counter::Fallbacks);
  if (send.state != State::Queued) protocols_[send.protocol].messages_sent--;
  send.protocol = static_cast<uint16_t>(next);
  executor_.start_transfer(send, peer, protocols_[send.protocol].sender, send.buffer, {});
}

void Messenger::announce_again(Peer& peer, Request& send, ConstBytes words) {
  protocols_[send.protocol].messages_sent++;
  peer.queue(follow_up(send, Kind::Restart, send.protocol), words, {});
}

void Messenger::on_restart(Peer& peer, Request& receive, const Header& header, ConstBytes words) {
  if (receive.run != nullptr || header.code() >= protocols_.size() ||
      words.size() != protocols_[header.code()].receiver->announced_words * sizeof(int64_t)) {
    return peers_.lose(peer, "its side of a protocol differs from this rank's");
  }
  receive.protocol = header.code();
  executor_.start_transfer(receive, peer, protocols_[receive.protocol].receiver,
                           receive.buffer.first(receive.bytes), words);
}

}  // namespace tsmpi
