#include "pml/pml.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace tsmpi {

using State = Request::State;

Pml::Pml(Peers& peers, Contexts& contexts, Scheduler& scheduler, FragmentTable& fragments,
         const Heap& heap, RegistrationCache& registration_cache, Counters& counters)
    : peers_(peers),
      contexts_(contexts),
      fragments_(fragments),
      counters_(counters),
      credit_(peers),
      protocols_(heap, contexts),
      transfers_(*this, scheduler, peers, protocols_, heap, registration_cache, counters) {
  fragments.add<&Pml::on_eager>(FragmentKind::Eager, *this);
  fragments.add<&Pml::on_multicast>(FragmentKind::Multicast, *this);
  fragments.add<&Pml::on_rts>(FragmentKind::Rts, *this);
  fragments.add<&Credit::on_fragment>(FragmentKind::Credit, credit_);
  fragments.add<&Pml::on_rtr>(FragmentKind::Rtr, *this);
  fragments.add<&Pml::on_cancel_rtr>(FragmentKind::CancelRtr, *this);
  fragments.add<&Pml::on_rtr_cancelled>(FragmentKind::RtrCancelled, *this);
  for (const FragmentKind kind : {FragmentKind::Notify, FragmentKind::Data, FragmentKind::Fin,
                                  FragmentKind::Cts, FragmentKind::Abort, FragmentKind::Retry})
    fragments.add<&Pml::on_follow_up>(kind, *this);
}

Request& Pml::create(Request::Role role, AppThread* thread, int32_t id, const MatchKey& key,
                     Bytes buffer, int32_t flags) {
  Request& request = requests_.take(
      [](Request& created, size_t index) { created.index = static_cast<uint32_t>(index); });
  request.role = role;
  request.thread = thread;
  request.id = id;
  // Assign field by field. A wide load of what has just been stored in pieces stalls the processor.
  request.key.context = key.context;
  request.key.peer = key.peer;
  request.key.tag = key.tag;
  request.buffer = {.span = buffer};
  request.bytes = role == Request::Role::Send ? buffer.size() : 0;
  request.flags = flags;
  request.parent = nullptr;
  request.sent_abort = request.received_abort = false;
  request.status = StatusCode::Pending;
  request.remote = Request::kNoRemote;
  if (thread != nullptr) {
    const auto place = static_cast<size_t>(id);
    if (place >= thread->requests.size()) [[unlikely]]
      thread->make_room(place);
    thread->requests[place] = &request;
    application_requests_++;
    pending_bytes_ += buffer.size();
  }
  return request;
}

void Pml::finish(Request& request, StatusCode status) {
  if (request.role == Request::Role::Receive && status == StatusCode::Done) {
    count_received(request.bytes);
    if (counters_.timeline) [[unlikely]]
      counters_.timeline->add_message(TraceEventType::Received, request.key, request.sequence,
                                      request.bytes);
  }
  const Completion event = request.completion(status);
  StepState* parent = request.parent;
  if (std::exchange(request.needs_rtr, false)) sends_needing_rtr_--;
  end_fallback(request);
  if (!request.registered.empty()) [[unlikely]]
    transfers_.release_registered(request);
  if (request.thread != nullptr) return report(request, event);
  request.state = State::Free;
  requests_.give(request);
  if (parent != nullptr) child_listener_->on_child_finished(*parent, event);
}

void Pml::report(Request& request, const Completion& completion) {
  AppThread& thread = *request.thread;
  thread.completions.report(completion);
  thread.requests[static_cast<size_t>(completion.request)] = nullptr;
  application_requests_--;
  pending_bytes_ -= request.buffer.size();
  request.state = State::Free;
  requests_.give(request);
}

void Pml::finish_transfer(Request& request, StatusCode status) {
  if (request.state == State::Posted) matcher_.withdraw(close_rtr(peers_[request.key.peer]));
  if (request.state == State::Queued) peers_[request.key.peer].send_queue.remove(request);
  // What remains of a receive that has finished early is no message of its own.
  if (request.thread == nullptr && request.parent == nullptr) status = StatusCode::Cancelled;
  if (status != StatusCode::Done && request.remote != Request::kNoRemote) {
    send_fin(request, StatusCode::Abandoned, status);
  } else {
    finish(request, status);
  }
}

void Pml::finish_early(Request& receive) {
  Request& rest = create(Request::Role::Receive, nullptr, Request::kUnreported, receive.key, {}, 0);
  rest.state = State::Running;
  rest.sequence = receive.sequence;
  rest.protocol = receive.protocol;
  rest.instance = std::exchange(receive.instance, nullptr);
  rest.instance->request = &rest;
  finish(receive, StatusCode::Done);
}

void Pml::abandon(Request& request, StatusCode status) {
  if (request.instance != nullptr && request.state == State::Posted) {
    return cancel_rtr(peers_[request.key.peer], status);
  }
  if (request.instance != nullptr) {
    transfers_.stop(transfer_of(request), status);
    return;
  }
  if (request.state == State::Posted) matcher_.withdraw(request);
  if (request.state == State::Unrouted) peers_[request.key.peer].unrouted.remove(request);
  if (request.state == State::Queued) {
    Peer& peer = peers_[request.key.peer];
    peer.send_queue.remove(request);
    peer.rtr.delay.release();
    // The receiver will never return the credit of an eager message that it does not get.
    if (!request.rendezvous)
      peer.credits_used -= std::min(peer.credits_used, credit_cost(request.buffer.span));
  }
  if (request.state == State::AwaitingCts)
    peers_[request.key.peer].rtr.awaiting_cts.remove(request);
  if (request.state == State::SendingFin) {
    peers_[request.key.peer].fin_queue.remove(request);
    status = request.status;
  }
  if (request.claimed != nullptr) {
    BufferedMessage& message = *std::exchange(request.claimed, nullptr);
    discard(message);
    send_fin(request, StatusCode::Abandoned, status);
    return;
  }
  finish(request, status);
}

void Pml::wait_for_route(Peer& peer, Request& request) {
  request.state = State::Unrouted;
  peer.unrouted.push_back(request);
  peers_.request_route(peer);
}

void Pml::resume(Peer& peer) {
  while (Request* request = peer.unrouted.pop_front()) {
    if (request->role == Request::Role::Send) {
      send(*request);
    } else {
      deliver_buffered(*request, *std::exchange(request->claimed, nullptr));
    }
  }
  peers_.mark_pending(peer);
}

void Pml::fail(Peer& peer) {
  for_each_request([&](Request& request) {
    // A claimed message may be complete, and can then be delivered without its sender.
    const bool involved = request.state != State::Claimed &&
                          request.role != Request::Role::Collective &&
                          request.key.peer == peer.index;
    // A receive that was cancelling its RTR needs no answer from a peer that is gone.
    const bool cancelling =
        request.state == State::Posted &&
        (request.status == StatusCode::Cancelled || request.status == StatusCode::Revoked);
    if (involved) abandon(request, cancelling ? request.status : peer.ending);
  });
}

std::vector<const Request*> Pml::pending_messages(size_t limit) {
  std::vector<const Request*> pending;
  for_each_request([&](const Request& request) {
    if (request.role != Request::Role::Collective && pending.size() < limit)
      pending.push_back(&request);
  });
  return pending;
}

bool Pml::shrink() {
  constexpr size_t kMaxIdleRequests = 16384;
  if (requests_.idle() <= kMaxIdleRequests) return false;
  for (size_t index = 0; protocols_.uses_rtr() && index < peers_.size(); index++) {
    Request*& receive = peers_[static_cast<int32_t>(index)].rtr.filled_receive;
    if (receive != nullptr && receive->state == State::Free) receive = nullptr;
  }
  requests_.shrink();
  matcher_.shrink();
  transfers_.shrink();
  return true;
}

void Pml::cancel_receives() {
  for_each_request([&](Request& request) {
    if (request.state != State::Posted || request.parent != nullptr) return;
    // A blocking receive here belongs to an attached thread.
    abandon(request,
            request.id == kBlockingRequest ? StatusCode::Finalized : StatusCode::Cancelled);
  });
}

void Pml::fail_wildcards(uint32_t context, int32_t lost) {
  for_each_request([&](Request& request) {
    if (request.state != State::Posted || request.key.context != context ||
        request.key.peer != kWildcard)
      return;
    matcher_.withdraw(request);
    request.key.peer = lost;
    finish(request, StatusCode::PeerLost);
  });
}

StatusCode Pml::fin_for_closed(uint32_t context) const {
  const bool is_revoked = contexts_.refusal(context).status == StatusCode::Revoked;
  return is_revoked ? StatusCode::Revoked : StatusCode::Abandoned;
}

void Pml::close(uint32_t context) {
  // These requests name their own peers, and not the member that has been lost.
  const StatusCode status = fin_for_closed(context);
  for_each_request([&](Request& request) {
    const bool unsent = request.role == Request::Role::Send &&
                        (request.state == State::Unrouted || request.state == State::Queued);
    if (request.key.context == context && (unsent || request.state == State::Posted))
      abandon(request, status);
  });
  for (BufferedMessage* next = matcher_.oldest(); next != nullptr;) {
    BufferedMessage& message = *std::exchange(next, Matcher::arrived_after(*next));
    if (message.header.target != context) continue;
    matcher_.remove_unexpected(message);
    credit_.release(peers_[message.header.source], message.payload());
    refuse(message.header, status);
    discard(message);
  }
}

}  // namespace tsmpi
