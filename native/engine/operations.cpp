// The calls that start, wait for and serve requests.
#include <algorithm>
#include <stdexcept>

#include "engine/engine.hpp"
#include "engine/waiting.hpp"

namespace tsmpi {
namespace {

using Role = Request::Role;

bool overlaps(const Submission& collective) {
  return !has(collective.flags, Flag::InPlace) && overlap(collective.input, collective.output);
}

}  // namespace

void Engine::check(const MatchKey& key, bool wildcards) const {
  const bool valid = (peers_.exists(key.peer) || (wildcards && key.peer == kWildcard)) &&
                     key.tag >= (wildcards ? kWildcard : 0);
  if (!valid) [[unlikely]]
    throw std::out_of_range("no such rank or tag");
}

void Engine::check_plan(const Submission& collective) const {
  if (!plans_.at(static_cast<size_t>(collective.plan)) || collective.key.tag < 0)
    throw std::out_of_range("no such plan or tag");
}

bool Engine::begin(int32_t id) {
  if (finalizing_) [[unlikely]] {
    completions().set_result({.status = StatusCode::Finalized});
    return false;
  }
  completions().begin(id, CompletionQueue::kNoCount);
  caller_->timed_out = false;
  new_request_ |= id > kBlockingRequest;
  return true;
}

Request& Engine::create_message(Role role, AppThread& caller, int32_t id, const MatchKey& key,
                                Bytes buffer, AllocationId allocation, int32_t flags) {
  Request& request = pml_.create(role, &caller, id, key, heap_->unguarded(buffer), flags);
  request.allocation = allocation;
  if (pml_.transfers().registers_early() && buffer.size() > least_eager_bytes_) [[unlikely]]
    pml_.transfers().register_for(request, request.buffer, allocation, role == Role::Receive);
  return request;
}

void Engine::follow(int32_t id) {
  if (has_work()) advance(kStartBytes);
  if (id == kBlockingRequest) wait_for_completions();
  completions().end();
}

void Engine::send(int32_t id, const MatchKey& key, Bytes data, AllocationId allocation,
                  int32_t flags) {
  check(key, false);
  if (!finalizing_ && pml_.try_send(key, heap_->unguarded(data), flags)) [[likely]] {
    completions().set_result({});
    return;
  }
  if (!begin(id)) return;
  // An offer or credit that has come meanwhile spares the announcement.
  if (pml_.protocols().uses_offers() || !peers_[key.peer].has_credit()) [[unlikely]]
    progress();
  pml_.send(create_message(Role::Send, *caller_, id, key, data, allocation, flags));
  follow(id);
}

void Engine::receive(int32_t id, const MatchKey& key, Bytes buffer, AllocationId allocation,
                     int32_t flags) {
  check(key, true);
  if (!begin(id)) return;
  pml_.receive(create_message(Role::Receive, *caller_, id, key, buffer, allocation, flags));
  follow(id);
}

void Engine::start_collective(AppThread& caller, const Submission& collective) {
  Request& request =
      pml_.create(Role::Collective, &caller, collective.id, collective.key, {}, collective.flags);
  collectives_.start(request, plans_[static_cast<size_t>(collective.plan)],
                     heap_->unguarded(collective.input), heap_->unguarded(collective.output),
                     collective.allocations, collective.reduction, collective.observer);
}

void Engine::start(const Submission& collective) {
  check_plan(collective);
  if (overlaps(collective)) {
    // The tag tells TypeScript how far into the output the input starts.
    completions().set_result({.status = StatusCode::Overlapping,
                              .tag = collective.input.data() - collective.output.data()});
    return;
  }
  if (!begin(collective.id)) return;
  const bool has_manner =
      has(collective.flags, Flag::NoAsyncProgress) || has(collective.flags, Flag::NearHelper);
  if (has_manner && driver_ && !has(collective.flags, Flag::SpinningHelper) &&
      !has_hint(Flag::SpinningHelper)) [[unlikely]]
    driver_->stop_spinning();
  start_collective(*caller_, collective);
  if (collective.id != kBlockingRequest && has_lanes(collective)) [[unlikely]]
    return run_start_lane(collective.id);
  follow(collective.id);
}

void Engine::run_start_lane(int32_t id) {
  const auto is_due = [](const StepState& step) {
    return step.spec->lane == Lane::Start && !step.finished;
  };
  const auto has_due = [&] {
    const Request* request = caller_->find(id);
    return request != nullptr && request->instance != nullptr &&
           std::ranges::any_of(request->instance->steps, is_due);
  };
  scheduler_.close_lanes(static_cast<int32_t>(Lane::Helper) | static_cast<int32_t>(Lane::Wait),
                         false);
  // The call must return though a peer is late, or waits for this rank's next call.
  for (Backoff backoff(policy_); has_due() && !completions().satisfied();) {
    if (progress()) {
      backoff.reset();
    } else if (!backoff.pause()) {
      break;
    }
  }
  scheduler_.close_lanes(0, false);
  completions().end();
}

bool Engine::queue(const Submission& operation) {
  if (operation.id == kBlockingRequest) return false;
  if (operation.role == Role::Collective) {
    check_plan(operation);
    if (overlaps(operation) || has_lanes(operation)) return false;
  } else {
    check(operation.key, operation.role == Role::Receive);
    const int32_t rank = operation.key.peer;
    if (rank != kWildcard && !routed_[static_cast<size_t>(rank)]) return false;
  }
  main_thread_.completions.set_pending();
  submissions_.push(operation);
  // A driver looks once more after it has left, but this one may have done so already.
  if (!lock_.is_held()) const LockGuard call(*this, main_thread_);
  return true;
}

bool Engine::carry_out_orders() {
  if (submissions_.empty()) return false;
  submissions_.drain([&](const Submission& order) {
    counters_.add(Counter::QueuedOperations);
    const auto message = [&](Bytes buffer) -> Request& {
      return create_message(order.role, main_thread_, order.id, order.key, buffer,
                            order.allocations[0], order.flags);
    };
    switch (order.role) {
      case Role::Send: return pml_.send(message(order.input));
      case Role::Receive: return pml_.receive(message(order.output));
      case Role::Collective: return start_collective(main_thread_, order);
    }
  });
  return true;
}

void Engine::probe(const MatchKey& pattern, bool blocks) {
  check(pattern, true);
  bool answered = false;
  const auto answer = [&] {
    if (finalizing_) {
      completions().set_result({.status = StatusCode::Finalized});
      answered = true;
    } else if (const Message* message = pml_.probe(pattern)) {
      completions().set_result({.peer = message->header.source,
                                .tag = message->header.value,
                                .bytes = message_bytes(message->header, message->payload())});
      answered = true;
    } else if (blocks && pattern.peer != kWildcard &&
               peers_[pattern.peer].state == Peer::State::Closed) {
      completions().set_result({.status = peers_[pattern.peer].ending, .peer = pattern.peer});
      answered = true;
    }
    return answered;
  };
  completions().begin(CompletionQueue::kNoRequest, CompletionQueue::kNoCount);
  if (blocks) {
    wait_until(answer);
  } else if (!answer()) {
    test();
    answer();
  }
}

bool Engine::cancel(int32_t id) {
  Request* request = caller_->find(id);
  const auto decided = [&] {
    return request == nullptr || request->state != Request::State::Posted;
  };
  if (decided()) return true;
  completions().begin(CompletionQueue::kNoRequest, CompletionQueue::kNoCount);
  pml_.abandon(*request, StatusCode::Cancelled);
  wait_until([&] { return caller_->find(id) == nullptr || decided(); });
  return caller_->find(id) == nullptr || decided();
}

void Engine::resume() {
  completions().begin(kBlockingRequest, CompletionQueue::kNoCount);
  follow(kBlockingRequest);
}

void Engine::wait(int32_t count) {
  completions().begin(CompletionQueue::kNoRequest, count);
  wait_for_completions();
}

void Engine::wait_for(const std::function<bool()>& done) {
  completions().begin(CompletionQueue::kNoRequest, CompletionQueue::kNoCount);
  wait_until(done);
}

bool Engine::shut_down() {
  // Once the transports are closing, they tell a sender whose message comes too late.
  if (!closing_) {
    // A running collective may yet post the receive for a held message.
    if (!collectives_.has_pending()) pml_.refuse_held();
    if (!pml_.idle()) return false;
    closing_ = true;
    registration_cache_.evict_all();
  }
  bool closed = true;
  for (tsmpi_transport* transport : transports_) {
    closed &= transport->operations->shutdown(transport) != TSMPI_AGAIN;
  }
  if (closed) completions().set_result({});
  return closed;
}

void Engine::finalize() {
  completions().begin(CompletionQueue::kNoRequest, CompletionQueue::kNoCount);
  finalizing_ = true;
  set_driver(nullptr);
  pml_.cancel_receives();
  ring_sleepers(true);
  wait_until([&] { return shut_down(); });
}

void Engine::supply(int32_t id, Bytes buffer) {
  Request* request = caller_->find(id);
  if (request == nullptr || request->state != Request::State::Claimed) return;
  pml_.supply(*request, heap_->unguarded(buffer));
  advance(kStartBytes);
}

bool Engine::fetch_operands(int32_t id, Bytes left, Bytes right) {
  const Request* request = caller_->find(id);
  CollectiveInstance* instance = request != nullptr ? collective_of(*request) : nullptr;
  return instance != nullptr && collectives_.fetch_operands(*instance, left, right);
}

void Engine::store_result(int32_t id, ConstBytes result) {
  const Request* request = caller_->find(id);
  CollectiveInstance* instance = request != nullptr ? collective_of(*request) : nullptr;
  if (instance == nullptr) return;
  collectives_.store_result(*instance, result);
  advance(kStartBytes);
}

void Engine::abandon(int32_t id) {
  if (Request* request = caller_->find(id)) abandon(*request);
  advance(kStartBytes);
}

void Engine::abandon(Request& request) {
  if (CollectiveInstance* instance = collective_of(request)) {
    collectives_.stop(*instance, StatusCode::Abandoned);
  } else {
    pml_.abandon(request, StatusCode::Abandoned);
  }
}

}  // namespace tsmpi
