// The sending half of the messenger.
#include <algorithm>
#include <array>

#include "engine/executor.hpp"
#include "engine/messenger.hpp"

namespace tsmpi {

using State = Request::State;

bool Messenger::send_first_fragment(Peer& peer, const Label& label, Header header,
                                    ConstBytes payload) {
  header.sequence = peer.messages_sent;
  header.source = peers_.own_rank();
  header.destination = peer.rank;
  header.target = label.context;
  header.value = label.tag;
  if (peer.route.rails[0].send(header, payload) != TSMPI_OK) return false;
  peer.messages_sent++;
  counters_.add(Counter::MessagesSent);
  counters_.add(Counter::BytesSent, message_bytes(header, payload));
  return true;
}

bool Messenger::try_send(const Label& label, ConstBytes data, int32_t flags) {
  Peer& peer = peers_[label.peer];
  return peer.state == Peer::State::Open && peer.outbox.empty() &&
         data.size() <= peer.route.eager_bytes && !has(flags, Flag::Synchronous) &&
         send_first_fragment(peer, label,
                             {.kind = Kind::Eager, .flags = static_cast<uint8_t>(flags)}, data);
}

void Messenger::send(Request& request) {
  Peer& peer = peers_[request.label.peer];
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
  if (request.bytes <= peer.route.eager_bytes || buffered) return;

  if (std::exchange(peer.route.provisional, false)) [[unlikely]] {
    journal_.ask({.outcome = Outcome::NeedsMeasuring, .peer = peer.rank});
  }
  const auto& choices = peer.route.protocols[heap_.holds(request.buffer.data()) ? 1 : 0];
  const auto choice = std::ranges::find_if(
      choices, [&](const ProtocolChoice& entry) { return request.bytes <= entry.most_bytes; });
  request.protocol = choice->protocol;
  executor_.start_transfer(request, peer, protocols_[request.protocol].sender, {});
}

bool Messenger::send_from_outbox(Peer& peer, Request& request) {
  Header header{
      .kind = Kind::Eager, .flags = static_cast<uint8_t>(request.flags), .origin = request.index};
  ConstBytes payload = request.buffer;
  std::array<int64_t, 1 + kMaxNoticeWords> words;
  Task* announcement = nullptr;
  if (request.run != nullptr) {
    announcement = request.run->announcement;
    if (announcement == nullptr) return false;
    header.kind = Kind::Announcement;
    header.code = request.protocol;
    const size_t count = announcement->step->operands.size();
    words[0] = static_cast<int64_t>(request.bytes);
    for (size_t i = 0; i < count; i++) words[1 + i] = announcement->operand(i);
    payload = std::as_bytes(std::span(words).first(1 + count));
  }

  request.sequence = peer.messages_sent;
  if (!send_first_fragment(peer, request.label, header, payload)) return false;
  peer.outbox.remove(request);
  if (announcement != nullptr) {
    counters_.add(Counter::ControlMessages);
    protocols_[request.protocol].messages_sent++;
    request.state = State::Running;
    executor_.complete(*announcement);
  } else if (has(request.flags, Flag::Synchronous)) {
    request.state = State::Sent;
  } else {
    finish(request, Outcome::Done);
  }
  return true;
}

void Messenger::reply(Request& request, Outcome verdict, Outcome outcome) {
  Peer& peer = peers_[request.label.peer];
  if (peer.state == Peer::State::Closed) {
    finish(request, outcome);
    return;
  }
  request.state = State::Replying;
  request.verdict = verdict;
  request.outcome = outcome;
  peer.replies.push_back(request);
  peers_.request_route(peer);
  peers_.wake(peer);
}

bool Messenger::flush(Peer& peer) {
  bool moved = false;
  while (Request* request = peer.replies.front()) {
    const Header header =
        follow_up(*request, Kind::Verdict, static_cast<uint16_t>(request->verdict));
    if (peer.route.rails[0].send(header, {}) == TSMPI_AGAIN) break;
    counters_.add(Counter::ControlMessages);
    peer.replies.remove(*request);
    finish(*request, request->outcome);
    moved = true;
  }
  while (!peer.outbox.empty() && send_from_outbox(peer, *peer.outbox.front())) moved = true;
  return moved;
}

Header Messenger::follow_up(const Request& request, Kind kind, uint16_t code) const {
  return {.kind = kind,
          .flags = static_cast<uint8_t>(request.role == Request::Role::Receive),
          .code = code,
          .sequence = request.sequence,
          .source = peers_.own_rank(),
          .destination = request.label.peer,
          .origin = request.index,
          .target = request.remote};
}

}  // namespace tsmpi
