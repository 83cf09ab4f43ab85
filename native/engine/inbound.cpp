// The receiving half of the messenger.
#include <algorithm>
#include <new>
#include <utility>

#include "engine/executor.hpp"
#include "engine/messenger.hpp"

namespace tsmpi {
namespace {

using State = Request::State;

bool awaits_reply(const Header& header) {
  return header.kind == Kind::Announcement || has(header.flags, Flag::Synchronous);
}

void bind(Request& request, const Header& header) {
  request.label = match_key_of(header);
  request.sequence = header.sequence;
  request.remote = header.origin;
}

}  // namespace

void Messenger::receive(Request& request) {
  if (Message* message = matcher_.find(request.label)) {
    matcher_.drop(*message);
    let_go(peers_[message->header.source], message->payload());
    deliver_kept(request, *message);
    return;
  }
  if (request.label.peer != kWildcard) {
    Peer& peer = peers_[request.label.peer];
    if (peer.state == Peer::State::Closed) {
      finish(request, peer.ending);
      return;
    }
    // Only a connection can tell that the peer has ended.
    peers_.request_route(peer);
    if (uses_offers_) [[unlikely]]
      consider_offer(peer, request);
  }
  request.state = State::Posted;
  matcher_.post(request);
}

const Message* Messenger::probe(const MatchKey& pattern) {
  if (pattern.peer != kWildcard) peers_.request_route(peers_[pattern.peer]);
  return matcher_.find(pattern);
}

void Messenger::supply(Request& request, Bytes buffer) {
  request.buffer = buffer;
  request.flags = 0;
  request.allocation = 0;
  deliver_kept(request, *std::exchange(request.claimed, nullptr));
}

void Messenger::deliver_kept(Request& request, Message& message) {
  deliver(request, message.header, message.payload());
  discard(message);
}

void Messenger::deliver(Request& request, const Header& header, ConstBytes payload) {
  bind(request, header);
  request.bytes = message_bytes(header, payload);
  if (request.run != nullptr && keeps_offer(peers_[header.source], header, request.bytes))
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
    executor_.start_transfer(request, peer, plan, request.buffer.first(request.bytes), words);
  } else if (peer.state == Peer::State::Closed) {
    finish(request, peer.ending);
  } else {
    request.claimed = &keep(header, payload);
    park(peer, request);
  }
}

void Messenger::on_fragment(const Header& header, ConstBytes payload) {
  if (!peers_.exists(header.source) || header.destination != peers_.own_rank()) return;
  Peer& peer = peers_[header.source];
  if (!is_well_formed(header, payload)) [[unlikely]] {
    peers_.lose(peer, "it sent a malformed fragment");
  } else if (header.kind == Kind::Eager || header.kind == Kind::Announcement) {
    on_message(peer, header, payload);
  } else if (header.kind == Kind::Offer) {
    on_offer(peer, header, payload);
  } else if (header.kind == Kind::Credit) {
    peer.spent -= std::min(peer.spent, static_cast<uint64_t>(header.value));
  } else if (header.kind == Kind::Withdrawal) {
    on_withdrawal(peer);
  } else if (header.kind == Kind::Withdrawn) {
    on_withdrawn(peer, header);
  } else {
    on_follow_up(peer, header, payload);
  }
}

bool Messenger::is_well_formed(const Header& header, ConstBytes payload) const {
  if (header.kind == Kind::Eager) return header.value >= 0;
  if (header.kind != Kind::Announcement) return header.kind <= Kind::Restart;
  if (header.value < 0 || header.protocol >= protocols_.size()) return false;
  const size_t front =
      (1 + protocols_[header.protocol].receiver->announced_words) * sizeof(int64_t);
  return payload.size() >= front && payload.size() - front <= message_bytes(header, payload);
}

void Messenger::on_message(Peer& peer, const Header& header, ConstBytes payload) {
  if (header.sequence != peer.messages_received) [[unlikely]] {
    peers_.lose(peer, "the transport lost or reordered its messages");
    return;
  }
  peer.messages_received++;
  if (uses_offers_) [[unlikely]] {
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

void Messenger::let_go(Peer& peer, ConstBytes payload) {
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

void Messenger::on_follow_up(Peer& peer, const Header& header, ConstBytes payload) {
  if (header.target >= requests_.size()) return;
  Request& request = requests_[header.target];
  // The request that it was meant for may have ended, and its place been taken.
  if (request.label.peer != header.source || request.sequence != header.sequence ||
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
  } else if (request.run != nullptr) {
    executor_.on_follow_up(*request.run, header, payload);
  } else if (header.kind == Kind::Reply && request.state == State::Unanswered) {
    if (payload.size() != protocols_[request.protocol].sender->announced_words * sizeof(int64_t)) {
      return peers_.lose(peer, "it sent a malformed offer");
    }
    peer.offers.unanswered.remove(request);
    use_offer(peer, request, header.origin, payload);
  }
}

void Messenger::refuse_held() {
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

Message& Messenger::keep(const Header& header, ConstBytes payload) {
  Message& message = messages_.take();
  if (!spare_.lend(message.storage, payload.size())) throw std::bad_alloc();
  message.header = header;
  message.payload_bytes = payload.size();
  copy_bytes(message.storage.data(), payload);
  return message;
}

void Messenger::discard(Message& message) {
  spare_.reclaim(message.storage);
  messages_.give(message);
}

}  // namespace tsmpi
