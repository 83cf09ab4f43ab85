// The receiving half of the messenger.
#include <algorithm>
#include <new>
#include <utility>

#include "pml/pml.hpp"

namespace tsmpi {
namespace {

using State = Request::State;

constexpr const char* kMalformed = "it sent a malformed fragment";

bool awaits_reply(const Header& header) {
  return header.kind == Kind::Announcement || has(header.flags, Flag::Synchronous);
}

void bind(Request& request, const Header& header) {
  request.key = match_key_of(header);
  request.sequence = header.sequence;
  request.remote = header.origin;
}

}  // namespace

void Pml::receive(Request& request) {
  if (Message* message = matcher_.find(request.key)) {
    matcher_.drop(*message);
    let_go(peers_[message->header.source], message->payload());
    deliver_kept(request, *message);
    return;
  }
  if (request.key.peer != kWildcard) {
    Peer& peer = peers_[request.key.peer];
    if (peer.state == Peer::State::Closed) {
      finish(request, peer.ending);
      return;
    }
    // Only a connection can tell that the peer has ended.
    peers_.request_route(peer);
    if (protocols_.uses_offers()) [[unlikely]]
      consider_offer(peer, request);
  }
  request.state = State::Posted;
  matcher_.post(request);
}

const Message* Pml::probe(const MatchKey& pattern) {
  if (pattern.peer != kWildcard) peers_.request_route(peers_[pattern.peer]);
  return matcher_.find(pattern);
}

void Pml::supply(Request& request, Bytes buffer) {
  request.buffer = buffer;
  request.flags = 0;
  request.allocation = 0;
  deliver_kept(request, *std::exchange(request.claimed, nullptr));
}

void Pml::deliver_kept(Request& request, Message& message) {
  deliver(request, message.header, message.payload());
  discard(message);
}

void Pml::deliver(Request& request, const Header& header, ConstBytes payload) {
  bind(request, header);
  request.bytes = message_bytes(header, payload);
  if (request.instance != nullptr && keeps_offer(peers_[header.source], header, request.bytes))
      [[unlikely]]
    return;

  if (request.bytes > request.buffer.size()) [[unlikely]] {
    if (has(request.flags, Flag::AnySize)) {
      request.state = State::Claimed;
      request.claimed = &keep(header, payload);
      request.caller->completions.ask(
          {.status = StatusCode::NeedsBuffer, .request = request.id, .bytes = request.bytes});
    } else if (awaits_reply(header)) {
      reply(request, StatusCode::Done, StatusCode::Truncated);
    } else {
      finish(request, StatusCode::Truncated);
    }
    return;
  }

  if (header.kind == Kind::Eager) {
    copy_bytes(request.buffer.data(), payload);
    if (awaits_reply(header)) {
      reply(request, StatusCode::Done, StatusCode::Done);
    } else {
      finish(request, StatusCode::Done);
    }
    return;
  }

  Peer& peer = peers_[header.source];
  if (peer.state == Peer::State::Open) {
    request.state = State::Running;
    request.protocol = header.protocol;
    const std::shared_ptr<const Plan>& plan = protocols_[header.protocol].receiver;
    const ConstBytes words =
        payload.subspan(sizeof(uint64_t), plan->announced_words * sizeof(int64_t));
    copy_bytes(request.buffer.data(), payload.subspan(sizeof(uint64_t) + words.size()));
    transfers_.start(request, peer, plan, request.buffer.first(request.bytes), words);
  } else if (peer.state == Peer::State::Closed) {
    finish(request, peer.ending);
  } else {
    request.claimed = &keep(header, payload);
    park(peer, request);
  }
}

void Pml::on_fragment(const Header& header, ConstBytes payload) {
  if (!peers_.exists(header.source) || header.destination != peers_.own_rank()) return;
  Peer& peer = peers_[header.source];
  // A short message is spared the indirect call.
  if (header.kind == Kind::Eager) [[likely]]
    return on_eager(peer, header, payload);
  if (!fragments_.dispatch(peer, header, payload)) peers_.lose(peer, kMalformed);
}

void Pml::on_eager(Peer& peer, const Header& header, ConstBytes payload) {
  if (header.value < 0) [[unlikely]]
    return peers_.lose(peer, kMalformed);
  on_message(peer, header, payload);
}

void Pml::on_announcement(Peer& peer, const Header& header, ConstBytes payload) {
  if (header.value < 0 || header.protocol >= protocols_.size())
    return peers_.lose(peer, kMalformed);
  const size_t front =
      (1 + protocols_[header.protocol].receiver->announced_words) * sizeof(int64_t);
  if (payload.size() < front || payload.size() - front > message_bytes(header, payload))
    return peers_.lose(peer, kMalformed);
  on_message(peer, header, payload);
}

// NOLINTNEXTLINE(readability-convert-member-functions-to-static): the fragment table takes methods.
void Pml::on_credit(Peer& peer, const Header& header, ConstBytes /*payload*/) {
  peer.spent -= std::min(peer.spent, static_cast<uint64_t>(header.value));
}

void Pml::on_message(Peer& peer, const Header& header, ConstBytes payload) {
  if (header.sequence != peer.messages_received) [[unlikely]] {
    peers_.lose(peer, "the transport lost or reordered its messages");
    return;
  }
  peer.messages_received++;
  if (protocols_.uses_offers()) [[unlikely]] {
    peer.offers.heard_used = header.used_offer;
    if (header.kind == Kind::Announcement) peer.offers.last_tag = header.value;
    if (settles_offer(peer, header, payload)) return let_go(peer, payload);
  }
  if (Request* request = matcher_.match(match_key_of(header))) {
    let_go(peer, payload);
    deliver(*request, header, payload);
  } else {
    counters_.add(Counter::UnexpectedMessages);
    matcher_.hold(keep(header, payload));
  }
}

void Pml::let_go(Peer& peer, ConstBytes payload) {
  peer.owed += weight_of(payload);
  // A sender that runs out makes its receiver connect, so credit never has to.
  if (peer.owed < peer.route.credit_bytes / 2 || peer.state != Peer::State::Open) [[likely]]
    return;
  peer.queue({.kind = Kind::Credit,
              .source = peers_.own_rank(),
              .destination = peer.rank,
              .value = static_cast<int64_t>(std::exchange(peer.owed, 0))},
             {}, {});
  peers_.wake(peer);
}

void Pml::on_follow_up(Peer& peer, const Header& header, ConstBytes payload) {
  if (header.target >= requests_.size()) return;
  Request& request = requests_[header.target];
  // The request that it was meant for may have ended, and its place been taken.
  if (request.key.peer != header.source || request.sequence != header.sequence ||
      request.role != (header.flags != 0 ? Request::Role::Send : Request::Role::Receive)) {
    return;
  }
  if (peer.offers.open == &request) on_offer_used(peer);
  if (request.state != State::Running && request.state != State::Sent &&
      request.state != State::Unanswered)
    return;

  request.remote = header.kind == Kind::Verdict ? Request::kNoRemote : header.origin;
  if (header.kind == Kind::Verdict) {
    const auto verdict = static_cast<StatusCode>(header.code());
    const bool known = verdict == StatusCode::Done || verdict == StatusCode::PeerEnded;
    abandon(request, known ? verdict : StatusCode::Abandoned);
  } else if (header.kind == Kind::Halt) {
    on_halt(peer, request);
  } else if (header.kind == Kind::Restart) {
    on_restart(peer, request, header, payload);
  } else if (request.instance != nullptr) {
    transfers_.on_follow_up(transfer_of(request), header, payload);
  } else if (header.kind == Kind::Reply && request.state == State::Unanswered) {
    if (payload.size() != protocols_[request.protocol].sender->announced_words * sizeof(int64_t)) {
      return peers_.lose(peer, "it sent a malformed offer");
    }
    peer.offers.unanswered.remove(request);
    use_offer(peer, request, header.origin, payload);
  }
}

void Pml::refuse_held() {
  while (Message* message = matcher_.oldest()) {
    matcher_.drop(*message);
    if (awaits_reply(message->header)) {
      Request& request = create(Request::Role::Receive, nullptr, Request::kUnreported, {}, {}, 0);
      bind(request, message->header);
      reply(request, StatusCode::PeerEnded, StatusCode::Cancelled);
    }
    discard(*message);
  }
}

Message& Pml::keep(const Header& header, ConstBytes payload) {
  Message& message = messages_.take();
  if (!spare_.lend(message.storage, payload.size())) throw std::bad_alloc();
  message.header = header;
  message.payload_bytes = payload.size();
  copy_bytes(message.storage.data(), payload);
  return message;
}

void Pml::discard(Message& message) {
  spare_.reclaim(message.storage);
  messages_.give(message);
}

}  // namespace tsmpi
