#include "engine/messenger.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "engine/executor.hpp"

namespace tsmpi {

using State = Request::State;

Messenger::Messenger(Peers& peers, Executor& executor, const Heap& heap, Counters& counters)
    : peers_(peers), executor_(executor), heap_(heap), counters_(counters) {}

void Messenger::add_protocol(Protocol protocol) {
  protocol.starts_at_receiver = protocol.receiver->count(StepCode::Offer) > 0;
  if (protocol.starts_at_receiver == (protocol.sender->count(StepCode::Announce) > 0)) {
    throw std::invalid_argument("either its sender announces or its receiver offers");
  }
  if (protocols_.size() == kMaxProtocols) throw std::length_error("there are too many protocols");
  protocols_.push_back(std::move(protocol));
}

void Messenger::check_table(ProtocolTable& table, bool may_defer) {
  if (table.empty()) throw std::invalid_argument("a table needs a protocol for every length");
  table.back().most_bytes = UINT64_MAX;
  for (const ProtocolChoice& choice : table) {
    if (may_defer && choice.protocol == kNoProtocol) continue;
    uses_offers_ |= protocols_.at(static_cast<size_t>(choice.protocol)).starts_at_receiver;
  }
}

void Messenger::set_table(uint32_t context, ProtocolTable table) {
  tables_.erase(context);
  if (table.empty()) return;
  check_table(table, true);
  tables_.emplace(context, std::move(table));
}

uint16_t Messenger::choose_protocol(const Peer& peer, const Request& request) const {
  const auto look_up = [&](const ProtocolTable& table) {
    const auto covers = [&](const ProtocolChoice& choice) {
      return request.buffer.size() <= choice.most_bytes;
    };
    return std::ranges::find_if(table, covers)->protocol;
  };
  const auto own = tables_.find(request.label.context);
  const int32_t wanted = own != tables_.end() ? look_up(own->second) : kNoProtocol;
  const bool usable =
      wanted != kNoProtocol && peer.route.fallbacks[static_cast<size_t>(wanted)] != kUnusable;
  return static_cast<uint16_t>(
      usable ? wanted : look_up(peer.route.protocols[heap_.holds(request.buffer.data()) ? 1 : 0]));
}

Request& Messenger::create(Request::Role role, AppThread* caller, int32_t id, const MatchKey& label,
                           Bytes buffer, int32_t flags) {
  Request& request = requests_.take(
      [](Request& created, size_t index) { created.index = static_cast<uint32_t>(index); });
  request.role = role;
  request.caller = caller;
  request.id = id;
  // Field by field, since a wide load of what has just been stored in pieces stalls.
  request.label.context = label.context;
  request.label.peer = label.peer;
  request.label.tag = label.tag;
  request.buffer = buffer;
  request.bytes = role == Request::Role::Send ? buffer.size() : 0;
  request.flags = flags;
  request.parent = nullptr;
  request.said_halt = request.heard_halt = false;
  request.status = StatusCode::Pending;
  request.remote = Request::kNoRemote;
  if (caller != nullptr) {
    const auto place = static_cast<size_t>(id);
    if (place >= caller->requests.size()) [[unlikely]]
      caller->requests.resize(2 * place + 1);
    caller->requests[place] = &request;
    callers_requests_++;
  }
  return request;
}

void Messenger::finish(Request& request, StatusCode status) {
  if (request.role == Request::Role::Receive && status == StatusCode::Done) {
    counters_.add(Counter::MessagesReceived);
    counters_.add(Counter::BytesReceived, request.bytes);
    if (counters_.timeline) [[unlikely]]
      counters_.timeline->add_message(TraceEventType::Received, request.label, request.sequence,
                                      request.bytes);
  }
  const Completion event{.status = status,
                         .request = request.id,
                         .peer = request.label.peer,
                         .tag = request.label.tag,
                         .bytes = request.bytes};
  Task* parent = request.parent;
  if (std::exchange(request.needs_offer, false)) sends_on_offer_--;
  if (!request.registered.empty()) [[unlikely]]
    executor_.release_registered(request);
  request.state = State::Free;
  requests_.give(request);

  if (parent != nullptr) {
    executor_.on_child_finished(*parent, event);
  } else if (AppThread* caller = request.caller) {
    caller->requests[static_cast<size_t>(event.request)] = nullptr;
    callers_requests_--;
    caller->completions.report(event);
  }
}

void Messenger::finish_transfer(Request& request, StatusCode status) {
  if (request.state == State::Posted) matcher_.withdraw(close_offer(peers_[request.label.peer]));
  if (request.state == State::Queued) peers_[request.label.peer].outbox.remove(request);
  if (status != StatusCode::Done && request.remote != Request::kNoRemote) {
    reply(request, StatusCode::Abandoned, status);
  } else {
    finish(request, status);
  }
}

void Messenger::abandon(Request& request, StatusCode status) {
  if (request.run != nullptr && request.state == State::Posted) {
    return withdraw_offer(peers_[request.label.peer], status);
  }
  if (request.run != nullptr) {
    executor_.stop(*request.run, status);
    return;
  }
  if (request.state == State::Posted) matcher_.withdraw(request);
  if (request.state == State::Unrouted) peers_[request.label.peer].unrouted.remove(request);
  if (request.state == State::Queued) peers_[request.label.peer].outbox.remove(request);
  if (request.state == State::Unanswered)
    peers_[request.label.peer].offers.unanswered.remove(request);
  if (request.state == State::Replying) {
    peers_[request.label.peer].replies.remove(request);
    status = request.status;
  }
  if (request.claimed != nullptr) {
    Message& message = *std::exchange(request.claimed, nullptr);
    discard(message);
    reply(request, StatusCode::Abandoned, status);
    return;
  }
  finish(request, status);
}

void Messenger::park(Peer& peer, Request& request) {
  request.state = State::Unrouted;
  peer.unrouted.push_back(request);
  peers_.request_route(peer);
}

void Messenger::resume(Peer& peer) {
  while (Request* request = peer.unrouted.pop_front()) {
    if (request->role == Request::Role::Send) {
      send(*request);
    } else {
      deliver_kept(*request, *std::exchange(request->claimed, nullptr));
    }
  }
  peers_.wake(peer);
}

void Messenger::fail(Peer& peer) {
  for (size_t index = 0; index < requests_.size(); index++) {
    Request& request = requests_[index];
    // A claimed message may be whole, and then outlives its sender.
    const bool involved = request.state != State::Free && request.state != State::Claimed &&
                          request.role != Request::Role::Collective &&
                          request.label.peer == peer.rank;
    // A receive that was being cancelled now is.
    const bool cancelled =
        request.state == State::Posted && request.status == StatusCode::Cancelled;
    if (involved) abandon(request, cancelled ? StatusCode::Cancelled : peer.ending);
  }
}

std::vector<const Request*> Messenger::pending_messages(size_t most) {
  std::vector<const Request*> pending;
  for (size_t index = 0; index < requests_.size() && pending.size() < most; index++) {
    const Request& request = requests_[index];
    if (request.state != State::Free && request.role != Request::Role::Collective)
      pending.push_back(&request);
  }
  return pending;
}

void Messenger::cancel_receives() {
  for (size_t index = 0; index < requests_.size(); index++) {
    Request& request = requests_[index];
    if (request.state == State::Posted && request.parent == nullptr) {
      // Only an attached thread can be blocked in one.
      abandon(request,
              request.id == kBlockingRequest ? StatusCode::Finalized : StatusCode::Cancelled);
    }
  }
}

}  // namespace tsmpi
