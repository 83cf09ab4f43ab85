// The receiving half of the PML.
#include <algorithm>
#include <new>
#include <utility>

#include "pml/pml.hpp"

namespace tsmpi {
namespace {

using State = Request::State;

constexpr const char* kMalformed = "it sent a malformed fragment";

/// The memory of a shorter backlog is kept for the next one.
constexpr uint64_t kKeptBacklogBytes = uint64_t{8} << 20;
/// A longer one is trimmed each time that it has shrunk by this factor.
constexpr uint64_t kTrimFactor = 8;

bool types_differ(const Request& receive, const Header& header) {
  const int32_t sent = element_in(header.flags);
  return sent != 0 && element_in(receive.flags) != 0 && sent != element_in(receive.flags);
}

bool needs_fin(const Header& header) { return !Pml::is_complete_message(header); }

void bind(Request& request, const Header& header) {
  request.key = match_key_of(header);
  request.sequence = header.sequence;
  request.remote = header.origin;
}

}  // namespace

void Pml::receive(Request& request) {
  const int32_t peer = request.key.peer;
  if (matcher_.has_unexpected() || protocols_.uses_rtr() ||
      (peer != kWildcard ? peers_[peer].state != Peer::State::Open : contexts_.has_losses()))
      [[unlikely]]
    return receive_slowly(request);
  request.state = State::Posted;
  matcher_.post(request);
}

[[gnu::noinline]] void Pml::receive_slowly(Request& request) {
  if (BufferedMessage* message = matcher_.find(request.key)) {
    matcher_.remove_unexpected(*message);
    credit_.release(peers_[message->header.source], message->payload());
    if (protocols_.uses_rtr()) [[unlikely]]
      note_late_receive(request, *message);
    deliver_buffered(request, *message);
    return;
  }
  if (request.key.peer != kWildcard) {
    Peer& peer = peers_[request.key.peer];
    if (peer.state == Peer::State::Closed) {
      finish(request, peer.ending);
      return;
    }
    // Connect, because only a connection can report that the peer has ended.
    peers_.request_route(peer);
    if (protocols_.uses_rtr()) [[unlikely]]
      maybe_start_rtr(peer, request);
  } else if (const int32_t lost = contexts_.unacknowledged_loss(request.key.context); lost >= 0) {
    request.key.peer = lost;
    return finish(request, StatusCode::PeerLost);
  }
  request.state = State::Posted;
  matcher_.post(request);
}

Pml::Arrival Pml::try_receive(const MatchKey& key, Bytes buffer) {
  if (BufferedMessage* message = matcher_.find(key)) [[unlikely]]
    return take_unexpected(*message, buffer);
  return peers_[key.peer].state == Peer::State::Open ? Arrival::NotYet : Arrival::NeedsRequest;
}

[[gnu::noinline]] Pml::Arrival Pml::take_unexpected(BufferedMessage& message, Bytes buffer) {
  if (needs_fin(message.header) || message.payload_bytes != buffer.size())
    return Arrival::NeedsRequest;
  matcher_.remove_unexpected(message);
  credit_.release(peers_[message.header.source], message.payload());
  copy_bytes(buffer.data(), message.payload());
  count_received(buffer.size());
  discard(message);
  return Arrival::Received;
}

BufferedMessage* Pml::probe(const MatchKey& pattern) {
  if (pattern.peer != kWildcard) peers_.request_route(peers_[pattern.peer]);
  BufferedMessage* message = matcher_.find(pattern);
  if (message != nullptr) message->is_probed = true;
  return message;
}

int32_t Pml::claim(BufferedMessage& message, uint32_t context) {
  const auto tag = static_cast<int32_t>(message.header.sequence & INT32_MAX);
  matcher_.remove_unexpected(message);
  message.header.target = context;
  message.header.value = tag;
  matcher_.add_unexpected(message);
  return tag;
}

void Pml::supply(Request& request, Bytes buffer) {
  replace_buffer(request, {.span = buffer});
  request.flags = 0;
  request.allocation = 0;
  deliver_buffered(request, *std::exchange(request.claimed, nullptr));
}

void Pml::deliver_buffered(Request& request, BufferedMessage& message) {
  deliver(request, message.header, message.payload());
  discard(message);
}

void Pml::deliver(Request& request, const Header& header, ConstBytes payload) {
  bind(request, header);
  request.bytes = message_bytes(header, payload);
  if (request.instance != nullptr && keeps_rtr(peers_[header.source], header, request.bytes))
      [[unlikely]]
    return;

  if (types_differ(request, header)) [[unlikely]] {
    request.expected_bytes = static_cast<uint64_t>(element_in(header.flags));
    return reject(request, header, StatusCode::WrongType);
  }
  if (request.bytes > request.buffer.size()) [[unlikely]] {
    if (has(request.flags, Flag::AnySize)) {
      request.state = State::Claimed;
      request.claimed = &buffer_message(header, payload);
      request.thread->completions.upcall(
          {.status = StatusCode::NeedsBuffer, .request = request.id, .bytes = request.bytes});
    } else {
      reject(request, header, StatusCode::Truncated);
    }
    return;
  }

  if (header.kind == FragmentKind::Eager) {
    request.buffer.unpack(0, payload);
    if (needs_fin(header)) {
      send_fin(request, StatusCode::Done, StatusCode::Done);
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
        payload.subspan(sizeof(uint64_t), plan->argument_count * sizeof(int64_t));
    request.buffer.unpack(0, payload.subspan(sizeof(uint64_t) + words.size()));
    transfers_.start(request, peer, plan, request.buffer.span.first(request.bytes), words);
  } else if (peer.state == Peer::State::Closed) {
    finish(request, peer.ending);
  } else {
    request.claimed = &buffer_message(header, payload);
    wait_for_route(peer, request);
  }
}

[[gnu::noinline]] void Pml::reject(Request& request, const Header& header, StatusCode status) {
  return needs_fin(header) ? send_fin(request, StatusCode::Done, status) : finish(request, status);
}

bool Pml::deliver_at_once(const Header& header, ConstBytes payload) {
  if (!is_complete_message(header) || !peers_.exists(header.source) ||
      header.destination != peers_.own_index() || header.value < 0)
    return false;
  Peer& peer = peers_[header.source];
  if (header.sequence != peer.messages_received || counters_.timeline || protocols_.uses_rtr())
    return false;
  if (is_for_eager_receiver(header)) {
    if (!eager_receiver_->receive_eager(header, payload)) return false;
  } else {
    Request* request = matcher_.peek(match_key_of(header));
    if (request == nullptr || request->thread == nullptr || request->instance != nullptr ||
        !request->registered.empty() || payload.size() > request->buffer.size() ||
        element_in(header.flags) != 0)
      return false;
    request->buffer.unpack(0, payload);
    matcher_.pop(*request);
    report(*request, {.request = request->id,
                      .peer = header.source,
                      .tag = static_cast<int32_t>(header.value),
                      .bytes = payload.size()});
  }
  peer.messages_received++;
  count_received(payload.size());
  credit_.release(peer, payload);
  return true;
}

[[gnu::noinline]] void Pml::dispatch(const Header& header, ConstBytes payload) {
  const bool is_for_this_rank =
      header.destination == peers_.own_index() || header.kind == FragmentKind::Multicast;
  if (!peers_.exists(header.source) || !is_for_this_rank) return;
  Peer& peer = peers_[header.source];
  if (!fragments_.dispatch(peer, header, payload)) peers_.lose(peer, kMalformed);
}

void Pml::on_eager(Peer& peer, const Header& header, ConstBytes payload) {
  if (header.value < 0) [[unlikely]]
    return peers_.lose(peer, kMalformed);
  on_message(peer, header, payload);
}

[[gnu::flatten]] void Pml::on_multicast(Peer& peer, const Header& header, ConstBytes payload) {
  Header eager = header;
  eager.kind = FragmentKind::Eager;
  eager.sequence = peer.messages_received;
  eager.destination = peers_.own_index();
  on_fragment(eager, payload);
}

void Pml::on_rts(Peer& peer, const Header& header, ConstBytes payload) {
  if (header.value < 0 || header.protocol >= protocols_.size())
    return peers_.lose(peer, kMalformed);
  const size_t front = (1 + protocols_[header.protocol].receiver->argument_count) * sizeof(int64_t);
  if (payload.size() < front || payload.size() - front > message_bytes(header, payload))
    return peers_.lose(peer, kMalformed);
  on_message(peer, header, payload);
}

void Pml::on_message(Peer& peer, const Header& header, ConstBytes payload) {
  if (header.sequence != peer.messages_received) [[unlikely]] {
    peers_.lose(peer, "the transport lost or reordered its messages");
    return;
  }
  peer.messages_received++;
  if (protocols_.uses_rtr()) [[unlikely]] {
    peer.rtr.peer_used_silently = header.used_rtr;
    if (header.kind == FragmentKind::Rts) peer.rtr.last_tag = header.value;
    if (is_late_rts(peer, header, payload)) return credit_.release(peer, payload);
  }
  if (is_for_eager_receiver(header) && is_complete_message(header) &&
      eager_receiver_->receive_eager(header, payload)) {
    credit_.release(peer, payload);
    count_received(payload.size());
  } else if (Request* request = matcher_.match(match_key_of(header))) {
    credit_.release(peer, payload);
    deliver(*request, header, payload);
  } else if (contexts_.is_closed(header.target)) [[unlikely]] {
    credit_.release(peer, payload);
    refuse(header, fin_for_closed(header.target));
  } else {
    counters_.add(Counter::UnexpectedMessages);
    matcher_.add_unexpected(buffer_message(header, payload));
    if (is_for_eager_receiver(header)) eager_receiver_->on_unexpected(header);
    if (header.target == reported_context_) peers_.report(StatusCode::Arrived, peer);
  }
}

void Pml::on_follow_up(Peer& peer, const Header& header, ConstBytes payload) {
  if (requests_.find(header.target) == nullptr) return;
  Request& request = *requests_.find(header.target);
  // The request that it was meant for may have completed, and its index been reused.
  if (request.key.peer != header.source || request.sequence != header.sequence ||
      request.role != (header.flags != 0 ? Request::Role::Send : Request::Role::Receive)) {
    return;
  }
  if (peer.rtr.open == &request) on_rtr_used(peer);
  if (request.state != State::Running && request.state != State::AwaitingFin &&
      request.state != State::AwaitingCts)
    return;

  request.remote = header.kind == FragmentKind::Fin ? Request::kNoRemote : header.origin;
  if (header.kind == FragmentKind::Fin) {
    const auto fin_status = static_cast<StatusCode>(header.code());
    const bool known = fin_status == StatusCode::Done || fin_status == StatusCode::PeerEnded ||
                       fin_status == StatusCode::Revoked;
    abandon(request, known ? fin_status : StatusCode::Abandoned);
  } else if (header.kind == FragmentKind::Abort) {
    request.peer_has_layout = header.code() != 0;
    on_abort(peer, request);
  } else if (header.kind == FragmentKind::Retry) {
    on_retry(peer, request, header, payload);
  } else if (request.instance != nullptr) {
    transfers_.on_follow_up(transfer_of(request), header, payload);
  } else if (header.kind == FragmentKind::Cts && request.state == State::AwaitingCts) {
    on_cts(peer, request, header, payload);
  }
}

void Pml::refuse_unexpected() {
  while (BufferedMessage* message = matcher_.oldest()) {
    matcher_.remove_unexpected(*message);
    refuse(message->header, StatusCode::PeerEnded);
    discard(*message);
  }
}

void Pml::refuse(const Header& header, StatusCode fin_status) {
  if (!needs_fin(header)) return;
  Request& request = create(Request::Role::Receive, nullptr, Request::kUnreported, {}, {}, 0);
  bind(request, header);
  send_fin(request, fin_status, StatusCode::Cancelled);
}

BufferedMessage& Pml::buffer_message(const Header& header, ConstBytes payload) {
  BufferedMessage& message = messages_.take();
  if (!spare_.acquire(message.storage, payload.size())) throw std::bad_alloc();
  message.header = header;
  message.payload_bytes = payload.size();
  message.is_probed = false;
  copy_bytes(message.storage.data(), payload);
  backlog_bytes_ += credit_cost(payload);
  // One long message is no backlog: `spare_` keeps its memory for the next.
  if (backlog_bytes_ > kKeptBacklogBytes && messages_.taken() > 1) [[unlikely]]
    trim_below_bytes_ = std::max(trim_below_bytes_, backlog_bytes_ / kTrimFactor);
  return message;
}

void Pml::discard(BufferedMessage& message) {
  backlog_bytes_ -= credit_cost(message.payload());
  spare_.release(message.storage);
  messages_.give(message);
  if (backlog_bytes_ < trim_below_bytes_) [[unlikely]]
    trim_backlog();
}

[[gnu::noinline]] void Pml::trim_backlog() {
  trim_below_bytes_ = backlog_bytes_ / kTrimFactor;
  messages_.shrink();
  matcher_.shrink();
  spare_ = {};
  safe::Memory::trim();
}

}  // namespace tsmpi
