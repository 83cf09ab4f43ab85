// The calls that start requests, wait for them, and answer upcalls.
#include <algorithm>
#include <stdexcept>

#include "engine/engine.hpp"
#include "engine/waiting.hpp"

namespace tsmpi {
namespace {

using Role = Request::Role;

/// TypeScript compares buffers that have layouts.
bool overlaps(const Submission& collective) {
  return !has(collective.flags, Flag::InPlace) && overlap(collective.input, collective.output) &&
         !collective.has_layout();
}

}  // namespace

void Engine::check(const MatchKey& key, bool wildcards) const {
  const bool valid = (peers_.exists(key.peer) || (wildcards && key.peer == kWildcard)) &&
                     key.tag >= (wildcards ? kWildcard : 0);
  if (!valid) [[unlikely]]
    throw std::out_of_range("no such rank or tag");
}

void Engine::check_plan(const Submission& collective) const {
  plans_.check(collective.plan);
  const uint64_t count = plans_[collective.plan].plan->argument_count;
  const bool lacks_arguments = count > static_cast<uint64_t>(PlanArgument::Blocks) &&
                               count * sizeof(double) > collective.arguments.size();
  if (lacks_arguments || collective.key.tag < 0) [[unlikely]]
    throw std::out_of_range("a collective lacks its counts or its tag");
}

bool Engine::begin(int32_t id, uint32_t context) {
  if (!accepts(context)) [[unlikely]] {
    completions().set_result(refusal(context));
    return false;
  }
  completions().begin(id, CompletionQueue::kNoCount);
  thread_->timed_out = false;
  new_request_ |= id > kBlockingRequest;
  return true;
}

Request& Engine::create_message(Role role, AppThread& thread, int32_t id, const MatchKey& key,
                                Bytes buffer, AllocationId allocation, int32_t flags) {
  Request& request = pml_.create(role, &thread, id, key, heap_->unguarded(buffer), flags);
  request.allocation = allocation;
  if (pml_.transfers().registers_early() && buffer.size() > min_eager_bytes_) [[unlikely]]
    pml_.transfers().register_for(request, request.buffer.span, allocation, role == Role::Receive);
  return request;
}

void Engine::end_call(int32_t id) {
  if (has_work()) advance(kStartBytes);
  if (id == kBlockingRequest && !completions().satisfied()) wait_for_completions();
  completions().end();
}

bool Engine::try_send(const MatchKey& key, Bytes data, int32_t flags) {
  check(key, false);
  if (!accepts(key.context) || !pml_.try_send(key, heap_->unguarded(data), flags)) [[unlikely]]
    return false;
  completions().set_result({});
  return true;
}

void Engine::send(int32_t id, const MatchKey& key, Bytes data, AllocationId allocation,
                  int32_t flags) {
  if (!try_send(key, data, flags)) [[unlikely]]
    send_with_request(id, key, data, allocation, flags);
}

[[gnu::noinline]] void Engine::send_with_request(int32_t id, const MatchKey& key, Bytes data,
                                                 AllocationId allocation, int32_t flags) {
  if (!begin(id, key.context)) return;
  // Poll first: an RTR or credit that has arrived may make an RTS unnecessary.
  if (pml_.protocols().uses_rtr() || !peers_[key.peer].has_credit()) [[unlikely]]
    progress();
  pml_.send(create_message(Role::Send, *thread_, id, key, data, allocation, flags));
  end_call(id);
}

void Engine::receive(int32_t id, const MatchKey& key, Bytes buffer, AllocationId allocation,
                     int32_t flags) {
  check(key, true);
  if (!begin(id, key.context)) return;
  pml_.receive(create_message(Role::Receive, *thread_, id, key, buffer, allocation, flags));
  end_call(id);
}

void Engine::post_message(AppThread& thread, const Submission& message) {
  const bool sends = message.role == Role::Send;
  const Bytes span = sends ? message.input : message.output;
  // A buffer with a layout is never registered, so it is set once the request has been made.
  Request& request =
      create_message(message.role, thread, message.id, message.key,
                     message.layouts[0] ? Bytes() : span, message.allocations[0], message.flags);
  if (message.layouts[0]) {
    pml_.replace_buffer(request, {.span = heap_->unguarded(span), .layout = message.layouts[0]});
    if (sends) request.bytes = span.size();
  }
  return sends ? pml_.send(request) : pml_.receive(request);
}

[[gnu::noinline]] void Engine::start_message(const Submission& message) {
  check(message.key, message.role == Role::Receive);
  if (message.role == Role::Send && accepts(message.key.context) &&
      pml_.try_pack_and_send(
          message.key, {.span = heap_->unguarded(message.input), .layout = message.layouts[0]},
          message.flags))
    return completions().set_result({});
  if (!begin(message.id, message.key.context)) return;
  // Poll first: credit that has arrived may make an RTS unnecessary.
  if (message.role == Role::Send && !peers_[message.key.peer].has_credit()) progress();
  post_message(*thread_, message);
  end_call(message.id);
}

void Engine::start_collective(AppThread& thread, const Submission& collective) {
  const PlanHandle& handle = plans_[collective.plan];
  const MatchKey key{.context = handle.context, .peer = 0, .tag = collective.key.tag};
  Request& request =
      pml_.create(Role::Collective, &thread, collective.id, key, {}, collective.flags);
  collectives_.start(request, handle,
                     {.span = heap_->unguarded(collective.input), .layout = collective.layouts[0]},
                     {.span = heap_->unguarded(collective.output), .layout = collective.layouts[1]},
                     collective.arguments, collective.allocations, collective.observer);
}

bool Engine::start_inline(const Submission& collective) {
  constexpr int32_t kUsualFlags =
      static_cast<int32_t>(Flag::InPlace) | static_cast<int32_t>(Flag::FixedBuffers) |
      static_cast<int32_t>(Flag::OutlastsMismatch) | static_cast<int32_t>(Flag::NoAsyncProgress);
  const PlanHandle& handle = plans_[collective.plan];
  const bool blocks = collective.id == kBlockingRequest;
  const uint64_t bytes = collective.input.size() + collective.output.size();
  if (!handle.inline_plan || !inlines_ || shared_ || counters_.timeline ||
      collective.has_layout() || (collective.flags & ~kUsualFlags) != 0 ||
      handle.reduction.kernel == nullptr || bytes > (blocks ? InlinePlan::kMaxBytes : kStartBytes))
    return false;
  if (!blocks && (inline_.active() || handle.plan->has_lanes)) return false;
  spill();
  const InlineExecutor::Call call{.id = collective.id,
                                  .plan = collective.plan,
                                  .tag = static_cast<int32_t>(collective.key.tag),
                                  .flags = collective.flags,
                                  .allocations = collective.allocations};
  if (!inline_.start(call, handle, heap_->unguarded(collective.input),
                     heap_->unguarded(collective.output), collective.arguments))
    return false;
  advance_inline();
  return true;
}

void Engine::start(const Submission& collective) {
  check_plan(collective);
  if (overlaps(collective)) {
    completions().set_overlapping(collective.input.data() - collective.output.data());
    return;
  }
  if (!begin(collective.id, plans_[collective.plan].context)) return;
  const bool has_hints =
      has(collective.flags, Flag::NoAsyncProgress) || has(collective.flags, Flag::NearHelper);
  if (has_hints && driver_ && !has(collective.flags, Flag::SpinningHelper) &&
      !has_hint(Flag::SpinningHelper)) [[unlikely]]
    driver_->stop_spinning();
  if (start_inline(collective)) return end_call(collective.id);
  // A copy, so that the compiler can keep the original in registers.
  start_scheduled(Submission(collective));
}

[[gnu::noinline]] void Engine::start_scheduled(const Submission& collective) {
  start_collective(*thread_, collective);
  if (collective.id != kBlockingRequest && has_lanes(collective)) [[unlikely]]
    return run_start_lane(collective.id);
  end_call(collective.id);
}

void Engine::run_start_lane(int32_t id) {
  const auto is_due = [](const StepState& step) {
    return step.spec->lane == Lane::Start && !step.finished;
  };
  const auto has_due = [&] {
    const Request* request = thread_->find(id);
    return request != nullptr && request->instance != nullptr &&
           std::ranges::any_of(request->instance->steps, is_due);
  };
  scheduler_.close_lanes(static_cast<int32_t>(Lane::Helper) | static_cast<int32_t>(Lane::Wait),
                         false);
  // Never sleep here. The call must return even if a peer is late, or waits for this rank's next
  // call.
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
    if (overlaps(operation) || has_lanes(operation) || !operation.arguments.empty()) return false;
  } else {
    check(operation.key, operation.role == Role::Receive);
    const int32_t rank = operation.key.peer;
    if (rank != kWildcard && !routed_[static_cast<size_t>(rank)]) return false;
  }
  main_thread_.completions.set_status(StatusCode::Pending);
  submissions_.push(operation);
  // A driver checks the queue again after unlocking, but may have done so before this push. Taking
  // the lock drains the queue.
  if (!lock_.is_held()) const LockGuard call(*this, main_thread_);
  return true;
}

bool Engine::drain_submissions() {
  if (submissions_.empty()) return false;
  submissions_.drain([&](const Submission& submission) {
    counters_.add(Counter::QueuedOperations);
    const uint32_t context = submission.role == Role::Collective ? plans_[submission.plan].context
                                                                 : submission.key.context;
    if (contexts_.is_closed(context)) {
      Completion refused = contexts_.refusal(context);
      refused.request = submission.id;
      return main_thread_.completions.report(refused);
    }
    if (submission.role == Role::Collective) return start_collective(main_thread_, submission);
    post_message(main_thread_, submission);
  });
  return true;
}

int32_t Engine::probe(const MatchKey& pattern, bool blocks, std::optional<uint32_t> claimed) {
  check(pattern, true);
  int32_t claimed_tag = 0;
  bool answered = false;
  const auto answer = [&] {
    if (answered) return true;
    if (!accepts(pattern.context)) {
      completions().set_result(refusal(pattern.context));
      answered = true;
    } else if (BufferedMessage* message = pml_.probe(pattern)) {
      completions().set_result({.peer = message->header.source,
                                .tag = static_cast<int32_t>(message->header.value),
                                .bytes = message_bytes(message->header, message->payload())});
      if (claimed) claimed_tag = pml_.claim(*message, *claimed);
      answered = true;
    } else if (blocks && pattern.peer != kWildcard &&
               peers_[pattern.peer].state == Peer::State::Closed) {
      completions().set_result({.status = peers_[pattern.peer].ending, .peer = pattern.peer});
      answered = true;
    } else if (const int32_t lost = contexts_.unacknowledged_loss(pattern.context);
               lost >= 0 && pattern.peer == kWildcard) {
      completions().set_result({.status = StatusCode::PeerLost, .peer = lost});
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
  return claimed_tag;
}

bool Engine::cancel(int32_t id, bool waits) {
  Request* request = thread_->find(id);
  const auto decided = [&] {
    return request == nullptr || request->state != Request::State::Posted;
  };
  if (decided()) return true;
  completions().begin(CompletionQueue::kNoRequest, CompletionQueue::kNoCount);
  pml_.abandon(*request, StatusCode::Cancelled);
  if (waits) {
    wait_until([&] { return thread_->find(id) == nullptr || decided(); });
  } else {
    advance(kStartBytes);
  }
  return thread_->find(id) == nullptr || decided();
}

void Engine::resume() {
  completions().begin(kBlockingRequest, CompletionQueue::kNoCount);
  end_call(kBlockingRequest);
}

void Engine::wait(int32_t count) {
  completions().begin(CompletionQueue::kNoRequest, count);
  wait_for_completions();
}

void Engine::wait_at_most(int timeout_ms) {
  if (timeout_ms <= 0) {
    // A transport reports a death only once it has read that peer's last fragments.
    constexpr int kPasses = 16;
    completions().begin(CompletionQueue::kNoRequest, CompletionQueue::kNoCount);
    disarm();
    for (int pass = 0; pass < kPasses && progress();) pass++;
    return;
  }
  AppThread& thread = *thread_;
  const int usual = std::exchange(thread.wait_timeout_ms, timeout_ms);
  thread.last_timeout = std::chrono::steady_clock::now();
  wait(1);
  thread.wait_timeout_ms = usual;
  thread.timed_out = false;
}

void Engine::wait_for(const std::function<bool()>& done) {
  completions().begin(CompletionQueue::kNoRequest, CompletionQueue::kNoCount);
  wait_until(done);
}

void Engine::shrink() {
  std::vector<Request*>& requests = thread_->requests;
  while (!requests.empty() && requests.back() == nullptr) requests.pop_back();
  requests.shrink_to_fit();
  if (!pml_.shrink()) return;
  collectives_.shrink();
  safe::Memory::trim();
}

bool Engine::shut_down() {
  // Once the transports are closing, it is they that tell a sender that its message is too late.
  if (!closing_) {
    // A running collective may still post the receive for an unexpected message.
    if (!collectives_.has_pending()) pml_.refuse_unexpected();
    if (!pml_.idle() || has_accesses() || (one_sided_ && peers_.first_pending() != nullptr))
      return false;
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
  spill();
  finalizing_ = may_refuse_ = true;
  set_driver(nullptr);
  pml_.cancel_receives();
  wake_sleepers(true);
  wait_until([&] { return shut_down(); });
}

void Engine::supply(int32_t id, Bytes buffer) {
  Request* request = thread_->find(id);
  if (request == nullptr || request->state != Request::State::Claimed) return;
  pml_.supply(*request, heap_->unguarded(buffer));
  advance(kStartBytes);
}

bool Engine::fetch_operands(int32_t id, Bytes left, Bytes right) {
  const Request* request = thread_->find(id);
  CollectiveInstance* instance = request != nullptr ? collective_of(*request) : nullptr;
  return instance != nullptr && collectives_.fetch_operands(*instance, left, right);
}

void Engine::store_result(int32_t id, ConstBytes result) {
  const Request* request = thread_->find(id);
  CollectiveInstance* instance = request != nullptr ? collective_of(*request) : nullptr;
  if (instance == nullptr) return;
  collectives_.store_result(*instance, result);
  advance(kStartBytes);
}

void Engine::abandon(int32_t id) {
  if (Request* request = thread_->find(id)) abandon(*request);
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
