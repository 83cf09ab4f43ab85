// RTR and CTS, for the protocols that start at the receiver. core/rtr.hpp gives the rules.
#include <utility>

#include "pml/pml.hpp"

namespace tsmpi {

using State = Request::State;

// The receiver

bool Pml::may_send_rtr(Peer& peer, Request& receive) {
  const uint64_t capacity = receive.buffer.size();
  const bool eligible = peer.state == Peer::State::Open && peer.rtr.open == nullptr &&
                        peer.rtr.peer_used_silently >= kAnswersRtrs &&
                        capacity > peer.route.eager_bytes && !has(receive.flags, Flag::AnySize) &&
                        !receive.buffer.layout;
  // A send that uses an RTR may have no header, and so cannot give its element type.
  if (!eligible || element_in(receive.flags) != 0) return false;
  receive.protocol = protocols_.choose(peer, receive, false);
  return protocols_[receive.protocol].starts_at_receiver && !matcher_.competes_with(receive.key);
}

void Pml::note_late_receive(Request& receive, const BufferedMessage& message) {
  // A receive that follows a probe depends on the RTS.
  receive.came_late = message.header.kind == FragmentKind::Rts && !message.is_probed &&
                      protocols_[message.header.protocol].starts_at_receiver &&
                      receive.key.peer != kWildcard &&
                      may_send_rtr(peers_[receive.key.peer], receive);
}

void Pml::maybe_start_rtr(Peer& peer, Request& receive) {
  if (!may_send_rtr(peer, receive)) return;
  peer.rtr.open = &receive;
  transfers_.start(receive, peer, protocols_[receive.protocol].receiver, receive.buffer.span, {});
}

void Pml::send_rtr_or_cts(Peer& peer, Request& receive, ConstBytes words) {
  RtrState& rtr = peer.rtr;
  const auto came_late = static_cast<uint16_t>(std::exchange(receive.came_late, false));
  if (rtr.open != &receive)
    return peer.queue(peers_.follow_up(receive, FragmentKind::Cts, came_late), words, {});

  // Skip the values that are no ids, and the id that the peer's headers still carry.
  do {
    rtr.last_id++;
  } while (rtr.last_id <= kAnswersRtrs || rtr.last_id == rtr.peer_used_silently);
  const MatchKey& key = receive.key;
  rtr.made = {.context = key.context,
              .tag = key.tag,
              .expected_tag = key.tag == kWildcard ? rtr.last_tag : key.tag,
              .capacity = receive.buffer.size(),
              .sequence = peer.messages_received,
              .protocol = receive.protocol,
              .id = rtr.last_id};
  receive.sequence = rtr.made->silent_sequence();
  peer.queue(peers_.follow_up(receive, FragmentKind::Rtr, 0), bytes_of(*rtr.made), words);
}

Request& Pml::close_rtr(Peer& peer) {
  peer.rtr.made.reset();
  return *std::exchange(peer.rtr.open, nullptr);
}

void Pml::on_rtr_used(Peer& peer) {
  if (!peer.rtr.made) return;
  const RtrTerms terms = *peer.rtr.made;
  Request& receive = close_rtr(peer);
  matcher_.withdraw(receive);
  receive.state = State::Running;
  receive.key.tag = terms.expected_tag;
  receive.bytes = terms.capacity;
  peer.rtr.filled = terms;
  peer.rtr.filled_receive = &receive;
}

bool Pml::is_late_rts(Peer& peer, const Header& header, ConstBytes payload) {
  RtrState& rtr = peer.rtr;
  if (rtr.made && header.used_rtr == rtr.made->id) on_rtr_used(peer);
  const std::optional<RtrTerms> filled = std::exchange(rtr.filled, {});
  const bool crossed =
      filled && header.used_rtr != filled->id && header.sequence == filled->sequence &&
      header.kind == FragmentKind::Rts &&
      filled->suits(match_key_of(header), message_bytes(header, payload), header.protocol);
  if (crossed && rtr.filled_receive != nullptr &&
      rtr.filled_receive->sequence == filled->silent_sequence()) {
    rtr.filled_receive->sequence = header.sequence;
  }
  return crossed;
}

bool Pml::keeps_rtr(Peer& peer, const Header& header, uint64_t bytes) {
  const std::optional<RtrTerms> terms = peer.rtr.made;
  Request& receive = close_rtr(peer);
  const bool used = terms && header.kind == FragmentKind::Rts &&
                    terms->suits(match_key_of(header), bytes, header.protocol) &&
                    (header.sequence == terms->sequence || has(header.flags, Flag::Offered));
  if (used) {
    receive.state = State::Running;
  } else {
    transfers_.discard(transfer_of(receive));
  }
  return used;
}

void Pml::cancel_rtr(Peer& peer, StatusCode status) {
  Request& receive = *peer.rtr.open;
  if (peer.rtr.made && peer.state == Peer::State::Open) {
    // The sender may be writing already, so the buffer is free only once it has answered.
    if (std::exchange(receive.status, status) == StatusCode::Pending) {
      peer.queue(peers_.follow_up(receive, FragmentKind::CancelRtr, 0), {}, {});
      peers_.mark_pending(peer);
    }
    return;
  }
  transfers_.discard(transfer_of(close_rtr(peer)));
  abandon(receive, status);
}

void Pml::on_rtr_cancelled(Peer& peer, const Header& header, ConstBytes /*payload*/) {
  RtrState& rtr = peer.rtr;
  rtr.peer_used_silently = header.used_rtr;
  if (!rtr.made || header.value != rtr.made->id) return;
  if (header.used_rtr == rtr.made->id) return on_rtr_used(peer);
  rtr.made.reset();
  cancel_rtr(peer, rtr.open->status);
}

// The sender

void Pml::on_rtr(Peer& peer, const Header& header, ConstBytes payload) {
  Rtr received{.receive = header.origin};
  if (payload.size() >= sizeof received.terms) received.terms = load<RtrTerms>(payload.data());
  const uint16_t protocol = received.terms.protocol;
  if (protocol >= protocols_.size() ||
      payload.size() !=
          sizeof received.terms + protocols_[protocol].sender->argument_count * sizeof(int64_t)) {
    return peers_.lose(peer, "it sent a malformed offer");
  }
  copy_bytes(std::as_writable_bytes(std::span(received.words)).data(),
             payload.subspan(sizeof received.terms));

  peer.rtr.last_received_id = received.terms.id;
  peer.rtr.usable.reset();
  // No second RTR can come while this one is open.
  peer.rtr.delay.release();
  if (received.terms.sequence == peer.messages_sent) {
    peer.rtr.usable = received;
    return;
  }
  Request* send = peer.rtr.awaiting_cts.front();
  while (send != nullptr && send->sequence != received.terms.sequence) send = send->links[0].next;
  if (send == nullptr || !received.terms.suits(send->key, send->bytes, send->protocol))
    return peer.rtr.delay.on_void_rtr();
  peer.rtr.awaiting_cts.remove(*send);
  use_rtr(peer, *send, received.receive, std::as_bytes(std::span(received.words)), true);
}

void Pml::on_cts(Peer& peer, Request& send, const Header& header, ConstBytes payload) {
  if (payload.size() != protocols_[send.protocol].sender->argument_count * sizeof(int64_t))
    return peers_.lose(peer, "it sent a malformed offer");
  peer.rtr.awaiting_cts.remove(send);
  use_rtr(peer, send, header.origin, payload, header.code() != 0);
}

void Pml::on_cancel_rtr(Peer& peer, const Header& /*header*/, ConstBytes /*payload*/) {
  peer.rtr.usable.reset();
  peer.queue({.kind = FragmentKind::RtrCancelled,
              .used_rtr = used_rtr_for(peer),
              .source = peer.wire.source,
              .destination = peer.wire.destination,
              .value = peer.rtr.last_received_id},
             {}, {});
  peers_.request_route(peer);
  peers_.mark_pending(peer);
}

void Pml::use_rtr(Peer& peer, Request& send, uint32_t receive, ConstBytes words, bool is_met) {
  if (is_met) {
    peer.rtr.delay.on_met(send, peer.route.max_rts_delay);
  } else {
    peer.rtr.delay.on_missed(send);
  }
  const std::shared_ptr<const Plan>& plan = protocols_[send.protocol].sender;
  send.state = State::Running;
  send.remote = receive;
  transfers_.start(send, peer, plan, send.buffer.span,
                   words.first(plan->argument_count * sizeof(int64_t)));
}

void Pml::expect_rtr(Peer& peer, Request& send) {
  sends_needing_rtr_++;
  if (peer.send_queue.front() == &send && peer.rtr.awaiting_cts.empty()) peer.rtr.delay.begin(send);
}

std::optional<RtsDelay::Clock::time_point> Pml::next_rts_due() const {
  std::optional<RtsDelay::Clock::time_point> due;
  for (const Peer* peer = peers_.first_pending(); peer != nullptr; peer = peer->links[0].next) {
    const RtsDelay& delay = peer->rtr.delay;
    if (delay.is_holding() && (!due || delay.deadline() < *due)) due = delay.deadline();
  }
  return due;
}

bool Pml::send_with_rtr(Peer& peer, Request& send) {
  // A later send must not wait behind this one.
  if (peer.rtr.usable || send.links[0].next != nullptr) peer.rtr.delay.release();
  if (peer.rtr.delay.holds(send)) return false;

  std::optional<Rtr> received = peer.rtr.usable;
  if (received && !received->terms.suits(send.key, send.bytes, send.protocol)) received.reset();

  if (received && send.bytes == received->terms.capacity) {
    peer.rtr.usable.reset();
    peer.rtr.used_silently = received->terms.id;
    send.sequence = received->terms.silent_sequence();
    if (counters_.timeline) [[unlikely]]
      counters_.timeline->note_departure();
    count_sent(send.key, send.sequence, send.bytes);
  } else {
    const Header header{.kind = FragmentKind::Rts,
                        .flags = static_cast<uint8_t>(
                            send.flags | (received ? static_cast<int32_t>(Flag::Offered) : 0)),
                        .protocol = static_cast<uint8_t>(send.protocol),
                        .origin = send.index};
    send.sequence = peer.messages_sent;
    if (!send_first_fragment(peer, send.key, header, bytes_of(send.bytes))) return false;
    counters_.add(Counter::ControlMessages);
  }

  protocols_[send.protocol].messages_sent++;
  peer.send_queue.remove(send);
  if (received) {
    use_rtr(peer, send, received->receive, std::as_bytes(std::span(received->words)), true);
  } else {
    send.state = State::AwaitingCts;
    peer.rtr.awaiting_cts.push_back(send);
  }
  return true;
}

}  // namespace tsmpi
