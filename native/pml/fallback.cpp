// Falling back to another protocol when memory cannot be registered.
//
// The side that fails stops its plan, waits until it has no RDMA in flight, and sends Abort. The
// other side does the same when it receives that. Once each has the other's Abort, nothing uses
// their registrations. The sender then starts the route's fallback protocol, and sends Retry.
//
// A buffer with a layout cannot be registered either. Its receiver says so in the Abort, and the
// sender then skips every fallback that registers memory.
#include "pml/pml.hpp"

namespace tsmpi {

using State = Request::State;

void Pml::on_abort(Peer& peer, Request& request) {
  if (request.state == State::AwaitingCts) peer.rtr.awaiting_cts.remove(request);
  request.state = State::Running;
  request.received_abort = true;
  if (request.instance != nullptr) {
    transfers_.abort(transfer_of(request));
  } else {
    on_quiesced(request);
  }
}

void Pml::on_quiesced(Request& request) {
  Peer& peer = peers_[request.key.peer];
  if (peer.rtr.open == &request) return transfers_.discard(transfer_of(close_rtr(peer)));
  // No step is active meanwhile, but a progress engine must go on.
  if (!std::exchange(request.is_falling_back, true)) falling_back_++;
  if (request.state != State::Queued) {
    // A sender that has not heard from the receiver cannot address it. This runs again once it has.
    if (request.remote == Request::kNoRemote) return;
    if (!std::exchange(request.sent_abort, true))
      peer.queue(peers_.follow_up(request, FragmentKind::Abort, request.buffer.layout ? 1 : 0), {},
                 {});
    peers_.mark_pending(peer);
    if (!request.received_abort) return;
  }
  const bool peer_has_layout = request.received_abort && request.peer_has_layout;
  request.sent_abort = request.received_abort = false;
  if (request.instance != nullptr) transfers_.discard(transfer_of(request));
  if (request.role == Request::Role::Send) fall_back(peer, request, peer_has_layout);
}

void Pml::fall_back(Peer& peer, Request& send, bool peer_has_layout) {
  const int32_t unregistered =
      peer_has_layout ? protocols_.without_registration(peer, send.protocol) : kNoProtocol;
  const int32_t next = unregistered >= 0 ? unregistered : peer.route.fallbacks[send.protocol];
  if (next < 0) return finish_transfer(send, StatusCode::NotRegistered);
  if (unregistered < 0) counters_.add(Counter::Fallbacks);
  if (send.state != State::Queued) protocols_[send.protocol].messages_sent--;
  send.protocol = static_cast<uint16_t>(next);
  end_fallback(send);
  transfers_.start(send, peer, protocols_[send.protocol].sender, send.buffer.span, {});
}

void Pml::send_retry(Peer& peer, Request& send, ConstBytes words) {
  protocols_[send.protocol].messages_sent++;
  peer.queue(peers_.follow_up(send, FragmentKind::Retry, send.protocol), words, {});
}

void Pml::on_retry(Peer& peer, Request& receive, const Header& header, ConstBytes words) {
  if (receive.instance != nullptr || header.code() >= protocols_.size() ||
      words.size() != protocols_[header.code()].receiver->argument_count * sizeof(int64_t)) {
    return peers_.lose(peer, "its side of a protocol differs from this rank's");
  }
  receive.protocol = header.code();
  end_fallback(receive);
  transfers_.start(receive, peer, protocols_[receive.protocol].receiver,
                   receive.buffer.span.first(receive.bytes), words);
}

}  // namespace tsmpi
