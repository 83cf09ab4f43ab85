// The sending half of the messenger.
#include <algorithm>
#include <array>

#include "pml/pml.hpp"

namespace tsmpi {

using State = Request::State;

bool Pml::send_first_fragment(Peer& peer, const MatchKey& key, Header header, ConstBytes payload) {
  header.sequence = peer.messages_sent;
  header.used_offer = peer.offers.used_silently;
  header.source = peers_.own_rank();
  header.destination = peer.rank;
  header.target = key.context;
  header.value = key.tag;
  // A plain eager message can wait for the receiver's next call. A collective's has steps after it.
  const bool solicited = header.kind != Kind::Eager || has(header.flags, Flag::Synchronous) ||
                         has(header.flags, Flag::NoWildcard);
  if (counters_.timeline) [[unlikely]]
    counters_.timeline->note_departure();
  if (peer.route.rails[0].send(header, payload, solicited) != TSMPI_OK) return false;
  peer.messages_sent++;
  if (header.kind != Kind::Eager) peer.spent += weight_of(payload);
  if (peer.offers.held && peer.offers.held->terms.covers(key)) [[unlikely]]
    peer.offers.held.reset();
  count_sent(key, header.sequence, message_bytes(header, payload));
  return true;
}

bool Pml::try_send(const MatchKey& key, ConstBytes data, int32_t flags) {
  Peer& peer = peers_[key.peer];
  const bool sent =
      peer.state == Peer::State::Open && peer.outbox.empty() && peer.has_credit() &&
      data.size() <= peer.route.eager_bytes && !has(flags, Flag::Synchronous) &&
      send_first_fragment(peer, key, {.kind = Kind::Eager, .flags = static_cast<uint8_t>(flags)},
                          data);
  if (sent) peer.spent += weight_of(data);
  return sent;
}

void Pml::send(Request& request) {
  Peer& peer = peers_[request.key.peer];
  if (!peer.resolved()) {
    park(peer, request);
    return;
  }
  if (peer.state == Peer::State::Closed) {
    finish(request, peer.ending);
    return;
  }

  request.state = State::Queued;
  peer.outbox.push_back(request);
  peers_.wake(peer);
  // A rank that blocks in a send to itself cannot post the receive, so that message is buffered.
  const bool buffered = request.id == kBlockingRequest && peer.rank == peers_.own_rank();
  const uint64_t most_eager = peer.route.eager_bytes;
  request.announced =
      request.bytes >
          (peer.has_credit() ? most_eager : std::min(most_eager, kMessageOverheadBytes)) &&
      !buffered;
  // So short a message is no heavier than its announcement, and only has to hold its sender back.
  if (!request.announced && !peer.has_credit())
    request.flags |= static_cast<int32_t>(Flag::Synchronous);
  // It may wait in the outbox, and later sends must reckon with it.
  if (!request.announced) peer.spent += weight_of(request.buffer);
  if (!request.announced) return;

  peers_.request_measuring(peer);
  request.protocol = protocols_.choose(peer, request);
  const Protocol& protocol = protocols_[request.protocol];
  request.needs_offer = protocol.starts_at_receiver;
  if (request.needs_offer) {
    sends_on_offer_++;
  } else {
    transfers_.start(request, peer, protocol.sender, request.buffer, {});
  }
}

bool Pml::announce(Peer& peer, Request& request) {
  StepState* step = transfer_of(request).announcement;
  if (step == nullptr) return false;
  const Words words(*step, 1);
  const size_t front = sizeof request.bytes + words.bytes().size();
  staging_.resize(front + step->progress);
  copy_bytes(staging_.data(), bytes_of(request.bytes));
  copy_bytes(staging_.data() + sizeof request.bytes, words.bytes());
  copy_bytes(staging_.data() + front, request.buffer.first(step->progress));

  const Header header{.kind = Kind::Announcement,
                      .flags = static_cast<uint8_t>(request.flags),
                      .protocol = static_cast<uint8_t>(request.protocol),
                      .origin = request.index};
  request.sequence = peer.messages_sent;
  if (!send_first_fragment(peer, request.key, header, staging_)) return false;
  peer.outbox.remove(request);
  counters_.add(Counter::ControlMessages);
  protocols_[request.protocol].messages_sent++;
  request.state = State::Running;
  transfers_.complete(*step);
  return true;
}

bool Pml::send_from_outbox(Peer& peer, Request& request) {
  if (request.announced)
    return request.instance != nullptr ? announce(peer, request) : send_on_offer(peer, request);
  const Header header{
      .kind = Kind::Eager, .flags = static_cast<uint8_t>(request.flags), .origin = request.index};
  request.sequence = peer.messages_sent;
  if (!send_first_fragment(peer, request.key, header, request.buffer)) return false;
  peer.outbox.remove(request);
  if (has(request.flags, Flag::Synchronous)) {
    request.state = State::Sent;
  } else {
    finish(request, StatusCode::Done);
  }
  return true;
}

void Pml::reply(Request& request, StatusCode verdict, StatusCode status) {
  Peer& peer = peers_[request.key.peer];
  if (peer.state == Peer::State::Closed) {
    finish(request, status);
    return;
  }
  request.state = State::Replying;
  request.verdict = verdict;
  request.status = status;
  peer.replies.push_back(request);
  peers_.request_route(peer);
  peers_.wake(peer);
}

bool Pml::flush(Peer& peer) {
  bool moved = false;
  for (; !peer.controls.empty(); peer.controls.pop_front()) {
    const Control& control = peer.controls.front();
    // Nothing may overtake it: a verdict would come before the offer that it ends.
    if (peer.route.rails[0].send(control.header, control.payload) == TSMPI_AGAIN) return moved;
    counters_.add(Counter::ControlMessages);
    moved = true;
  }
  while (Request* request = peer.replies.front()) {
    const Header header =
        peers_.follow_up(*request, Kind::Verdict, static_cast<uint16_t>(request->verdict));
    if (peer.route.rails[0].send(header, {}) == TSMPI_AGAIN) break;
    counters_.add(Counter::ControlMessages);
    peer.replies.remove(*request);
    finish(*request, request->status);
    moved = true;
  }
  while (!peer.outbox.empty() && send_from_outbox(peer, *peer.outbox.front())) moved = true;
  return moved;
}

}  // namespace tsmpi
