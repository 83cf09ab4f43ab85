// The sending half of the PML.
#include <algorithm>
#include <array>
#include <new>

#include "pml/pml.hpp"

namespace tsmpi {

namespace {

using State = Request::State;

bool can_send_at_once(const Peer& peer, ConstBytes data) {
  return peer.state == Peer::State::Open && peer.send_queue.empty() && peer.has_credit() &&
         data.size() <= peer.route.eager_bytes;
}

}  // namespace

template <class Payload, class... Data>
bool Pml::send_first_fragment(Peer& peer, const MatchKey& key, Header header, Payload payload,
                              Data... data) {
  header.sequence = peer.messages_sent;
  header.used_rtr = used_rtr_for(peer);
  header.source = peer.wire.source;
  header.destination = peer.wire.destination;
  header.target = key.context;
  header.value = key.tag;
  // A solicited fragment wakes the receiver's progress driver. A plain eager message can wait for
  // the receiver's next call, but other steps depend on a collective's message.
  const bool solicited = header.kind != FragmentKind::Eager ||
                         has(header.flags, Flag::Synchronous) ||
                         has(header.flags, Flag::NoWildcard);
  if (counters_.timeline) [[unlikely]]
    counters_.timeline->note_departure();
  if (peer.route.rails[0].send(header, payload, data..., solicited) != TSMPI_OK) return false;
  peer.messages_sent++;
  if (header.kind != FragmentKind::Eager)
    peer.credits_used += ((kMessageOverheadBytes + payload.size()) + ... + data.size());
  if (peer.rtr.usable && peer.rtr.usable->terms.matches(key)) [[unlikely]]
    peer.rtr.usable.reset();
  if constexpr (std::is_same_v<Payload, BufferRange>) {
    count_sent(key, header.sequence, payload.size());
  } else {
    count_sent(key, header.sequence, message_bytes(header, payload));
  }
  return true;
}

template bool Pml::send_first_fragment(Peer&, const MatchKey&, Header, ConstBytes);

bool Pml::try_send(const MatchKey& key, ConstBytes data, int32_t flags) {
  Peer& peer = peers_[key.peer];
  const bool sent =
      can_send_at_once(peer, data) && !has(flags, Flag::Synchronous) &&
      send_first_fragment(
          peer, key, {.kind = FragmentKind::Eager, .flags = static_cast<uint8_t>(flags)}, data);
  if (sent) peer.credits_used += credit_cost(data);
  return sent;
}

bool Pml::try_pack_and_send(const MatchKey& key, const Buffer& data, int32_t flags) {
  Peer& peer = peers_[key.peer];
  const bool sent =
      can_send_at_once(peer, data.span) && !has(flags, Flag::Synchronous) &&
      pack_and_send(peer, key, {.kind = FragmentKind::Eager, .flags = static_cast<uint8_t>(flags)},
                    data);
  if (sent) peer.credits_used += credit_cost(data.span);
  return sent;
}

bool Pml::try_multicast(std::span<const int32_t> peers, uint32_t context, int64_t tag,
                        ConstBytes data, int32_t flags) {
  // With RTRs, each peer needs a header of its own.
  if (protocols_.uses_rtr()) return false;
  std::array<tsmpi_endpoint*, kMaxMulticastPeers> endpoints;
  tsmpi_transport* transport = nullptr;
  size_t count = 0;
  for (const int32_t index : peers) {
    const Peer& peer = peers_[index];
    if (!can_send_at_once(peer, data)) return false;
    const Rail& rail = peer.route.rails[0];
    if (!rail.features.has(TSMPI_CAP_MULTICAST) || (count > 0 && rail.transport != transport))
      return false;
    transport = rail.transport;
    endpoints[count++] = rail.endpoint;
  }
  const Header header{.kind = FragmentKind::Multicast,
                      .flags = static_cast<uint8_t>(flags),
                      .source = peers_.own_index(),
                      .target = context,
                      .value = tag};
  if (transport == nullptr ||
      transport->operations->multicast(transport, endpoints.data(), count, &header, data.data(),
                                       data.size()) == 0)
    return false;
  counters_.add(Counter::Multicasts);
  for (const int32_t index : peers) {
    Peer& peer = peers_[index];
    peer.credits_used += credit_cost(data);
    count_sent({.context = context, .peer = index, .tag = tag}, peer.messages_sent++, data.size());
  }
  return true;
}

void Pml::send(Request& request) {
  Peer& peer = peers_[request.key.peer];
  if (!peer.resolved()) {
    wait_for_route(peer, request);
    return;
  }
  if (peer.state == Peer::State::Closed) {
    finish(request, peer.ending);
    return;
  }

  request.state = State::Queued;
  peer.send_queue.push_back(request);
  peers_.mark_pending(peer);
  if (!peer.has_credit()) credit_.ask_for_more(peer);
  // A rank that blocks in a send to itself cannot post the receive, so that message is buffered.
  const bool buffered = request.id == kBlockingRequest && peer.index == peers_.own_index();
  const uint64_t max_eager = peer.route.eager_bytes;
  request.rendezvous =
      request.bytes >
          (peer.has_credit() ? max_eager : std::min(max_eager, kMessageOverheadBytes)) &&
      !buffered;
  // Without credit, a message no larger than an RTS still goes eagerly, but its send waits for a
  // FIN.
  if (!request.rendezvous && !peer.has_credit())
    request.flags |= static_cast<int32_t>(Flag::Synchronous);
  // Use the credit now: the message may wait in the send queue, and later sends must count it.
  if (!request.rendezvous) peer.credits_used += credit_cost(request.buffer.span);
  if (!request.rendezvous) return;

  peers_.request_measuring(peer);
  const uint64_t incoming = matcher_.posted_bytes() + transfers_.receiving_bytes();
  request.protocol = protocols_.choose(peer, request, incoming >= request.bytes / 2);
  const Protocol& protocol = protocols_[request.protocol];
  request.needs_rtr = protocol.starts_at_receiver;
  if (request.needs_rtr) {
    expect_rtr(peer, request);
  } else {
    transfers_.start(request, peer, protocol.sender, request.buffer.span, {});
  }
}

bool Pml::send_rts(Peer& peer, Request& request) {
  StepState* step = transfer_of(request).announce_step;
  if (step == nullptr) return false;
  const Words words(*step, 1);
  const size_t front = sizeof request.bytes + words.bytes().size();
  const ConstBytes data = request.buffer.span.first(step->progress);
  const bool gathers =
      !data.empty() && !request.buffer.layout && peer.route.rails[0].features.has(TSMPI_CAP_GATHER);
  staging_.resize(gathers ? front : front + data.size());
  copy_bytes(staging_.data(), bytes_of(request.bytes));
  copy_bytes(staging_.data() + sizeof request.bytes, words.bytes());
  if (!gathers) request.buffer.pack(0, Bytes(staging_).subspan(front));

  const Header header{.kind = FragmentKind::Rts,
                      .flags = static_cast<uint8_t>(request.flags),
                      .protocol = static_cast<uint8_t>(request.protocol),
                      .origin = request.index};
  request.sequence = peer.messages_sent;
  const bool sent = gathers
                        ? send_first_fragment(peer, request.key, header, ConstBytes(staging_), data)
                        : send_first_fragment(peer, request.key, header, ConstBytes(staging_));
  if (!sent) return false;
  peer.send_queue.remove(request);
  counters_.add(Counter::ControlMessages);
  protocols_[request.protocol].messages_sent++;
  request.state = State::Running;
  transfers_.complete(*step);
  return true;
}

bool Pml::pack_and_send(Peer& peer, const MatchKey& key, const Header& header, const Buffer& data) {
  if (peer.route.rails[0].features.has(TSMPI_CAP_FILL))
    return send_first_fragment(peer, key, header,
                               BufferRange{.buffer = data, .position = 0, .bytes = data.size()});
  if (!spare_.acquire(packed_, data.size())) throw std::bad_alloc();
  const Bytes payload(packed_.data(), data.size());
  data.pack(0, payload);
  const bool sent = send_first_fragment(peer, key, header, ConstBytes(payload));
  spare_.release(packed_);
  return sent;
}

bool Pml::send_queued(Peer& peer, Request& request) {
  if (request.rendezvous)
    return request.instance != nullptr ? send_rts(peer, request) : send_with_rtr(peer, request);
  const Header header{.kind = FragmentKind::Eager,
                      .flags = static_cast<uint8_t>(request.flags),
                      .origin = request.index};
  request.sequence = peer.messages_sent;
  const bool sent = request.buffer.layout ? pack_and_send(peer, request.key, header, request.buffer)
                                          : send_first_fragment(peer, request.key, header,
                                                                ConstBytes(request.buffer.span));
  if (!sent) return false;
  peer.send_queue.remove(request);
  if (has(request.flags, Flag::Synchronous)) {
    request.state = State::AwaitingFin;
  } else {
    finish(request, StatusCode::Done);
  }
  return true;
}

void Pml::send_fin(Request& request, StatusCode fin_status, StatusCode status) {
  Peer& peer = peers_[request.key.peer];
  if (peer.state == Peer::State::Closed) {
    finish(request, status);
    return;
  }
  request.state = State::SendingFin;
  request.fin_status = fin_status;
  request.status = status;
  peer.fin_queue.push_back(request);
  peers_.request_route(peer);
  peers_.mark_pending(peer);
}

bool Pml::flush(Peer& peer) {
  bool moved = false;
  for (; !peer.controls.empty(); peer.controls.pop_front()) {
    const ControlMessage& control = peer.controls.front();
    // Nothing may overtake a control message, or a FIN could arrive before the RTR that it ends.
    if (peer.route.rails[0].send(control.header, control.payload) == TSMPI_AGAIN) return moved;
    counters_.add(Counter::ControlMessages);
    moved = true;
  }
  while (Request* request = peer.fin_queue.front()) {
    const Header header =
        peers_.follow_up(*request, FragmentKind::Fin, static_cast<uint16_t>(request->fin_status));
    if (peer.route.rails[0].send(header, ConstBytes()) == TSMPI_AGAIN) break;
    counters_.add(Counter::ControlMessages);
    peer.fin_queue.remove(*request);
    finish(*request, request->status);
    moved = true;
  }
  while (!peer.send_queue.empty() && send_queued(peer, *peer.send_queue.front())) moved = true;
  return moved;
}

}  // namespace tsmpi
