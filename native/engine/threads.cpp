// The lock, and how it passes between the main thread, a driver and attached threads.
#include <algorithm>
#include <mutex>
#include <stdexcept>
#include <thread>

#include "engine/engine.hpp"

namespace tsmpi {
namespace {

/// Whether plain loads acquire and plain stores release. If so, TypeScript need not be warned that
/// another thread may come to write its completion queue.
#if defined(__x86_64__)
constexpr bool kOrdersPlainAccesses = true;
#else
constexpr bool kOrdersPlainAccesses = false;
#endif

}  // namespace

void Engine::set_driver(std::unique_ptr<Driver> driver) {
  driver_ = std::move(driver);
  const Driver::Traits traits = driver_ ? driver_->traits : Driver::Traits{};
  helps_ = traits.helps;
  answers_accesses_ &= driver_ != nullptr;
  pml_.set_can_answer(traits.waits_for_events);
  drives_any_request_ = traits.for_any_request;
  // With several application threads, queued and direct calls could be matched out of program
  // order. So the submission queue is off once the engine is shared.
  uses_submission_queue_ = traits.uses_submission_queue && !shared_;
  pml_.transfers().register_early(traits.uses_handlers ? std::span(transports_)
                                                       : std::span<tsmpi_transport*>());
}

void Engine::share() {
  if (shared_) return;
  spill();
  main_thread_.completions.set_exclusive(false);
  shared_ = true;
  biased_ = uses_submission_queue_ = false;
}

[[gnu::noinline]] void Engine::enter() {
  lock_.lock();
  if (closed_) return;
  thread_ = nullptr;
  if (std::exchange(left_to_driver_, false)) driver_->on_enter();
  const bool resumed = pml_.transfers().resume_put_off();
  if (drain_submissions() || resumed) advance(kStartBytes);
}

[[gnu::noinline]] void Engine::leave() {
  if (alert_calls_ > 0) alert_calls_--;
  // An inline collective that has only to receive can wait for the next call, as a short receive
  // does.
  if (inline_.active() && driver_ &&
      (inline_.has_sends_left() || inline_.call().id == kBlockingRequest || drives_any_request_ ||
       needs_progress() || must_answer())) {
    spill();
    advance(kStartBytes);
  }
  const bool has_pending_work =
      (drives_any_request_ ? has_requests() : needs_progress()) &&
      collectives_.hints().count(Flag::NoAsyncProgress) < std::max(pml_.application_requests(), 1);
  // A call that returns for an upcall or a timeout comes straight back, so it needs no driver.
  const bool leaves_to_driver = driver_ && (has_pending_work || must_answer()) &&
                                thread_->find(kBlockingRequest) == nullptr && !thread_->timed_out;
  if (leaves_to_driver) {
    left_to_driver_ = true;
    driver_->on_leave({.new_request = std::exchange(new_request_, false),
                       .spin_hint = has_hint(Flag::SpinningHelper),
                       .near_hint = has_hint(Flag::NearHelper)});
  }
  if (sleepers_ > 0) rearm_for_sleepers();
  if (!shared_) {
    biased_ = !leaves_to_driver && (!answers_accesses_ || can_revoke_bias_);
    main_thread_.completions.set_exclusive(biased_ && (!answers_accesses_ || kOrdersPlainAccesses));
  }
  const bool needs_watch = answers_accesses_ && !(leaves_to_driver && must_answer());
  if (!biased_) lock_.unlock();
  if (needs_watch) absence_watch_->resume();
}

void Engine::unlock_during_call() {
  if (sleepers_ > 0) rearm_for_sleepers();
  lock_.unlock();
}

void Engine::relock_during_call(AppThread& thread) {
  enter();
  thread_ = &thread;
  if (closed_) throw std::runtime_error("the rank has ended");
}

bool Engine::try_enter(Caller caller) {
  if (!lock_.try_lock()) return false;
  thread_ = nullptr;
  spill();
  if (caller == Caller::SignalHandler) {
    set_in_handler(true);
  } else {
    pml_.transfers().resume_put_off();
    // If a thread sleeps, the rank is waiting already, and nothing would wake it to run these
    // steps.
    scheduler_.close_lanes(sleepers_ > 0 ? 0 : static_cast<int32_t>(Lane::Wait), true);
  }
  return true;
}

void Engine::leave_after_try() {
  if (sleepers_ > 0) rearm_for_sleepers();
  scheduler_.close_lanes(0, false);
  set_in_handler(false);
  const bool needs_watch = answers_accesses_ && !(left_to_driver_ && must_answer());
  lock_.unlock();
  if (needs_watch) absence_watch_->resume();
}

void Engine::set_in_handler(bool in_handler) {
  if (counters_.timeline) counters_.timeline->in_handler = in_handler;
  for (tsmpi_transport* transport : transports_) {
    transport->in_handler = static_cast<int32_t>(in_handler);
    transport->put_off = 0;
  }
}

bool Engine::has_deferred_work() const {
  return pml_.transfers().has_put_off() ||
         std::ranges::any_of(transports_,
                             [](const auto* transport) { return transport->put_off != 0; });
}

bool Engine::poll() {
  const bool drained = drain_submissions();
  return progress() || drained;
}

[[gnu::noinline]] void Engine::wake_sleepers(bool all) {
  const auto ring = [&](AppThread& thread) {
    if (!thread.asleep || !(all || thread.wake_on_any_progress || thread.completions.satisfied()))
      return;
    thread.asleep = false;
    thread.woken = true;
    sleepers_--;
    thread.wakeup.signal();
  };
  ring(main_thread_);
  std::ranges::for_each(attached_, ring);
}

void Engine::rearm_for_sleepers() {
  if (!arm(Wake::Anything)) return wake_sleepers(true);
  const auto is_satisfied = [](const AppThread& thread) {
    return thread.asleep && thread.completions.satisfied();
  };
  if (is_satisfied(main_thread_) || std::ranges::any_of(attached_, is_satisfied))
    wake_sleepers(false);
}

AppThread& Engine::attach(std::span<int32_t> words, int wait_timeout_ms) {
  const std::scoped_lock inside(lock_);
  return attached_.emplace_back(words, wait_timeout_ms);
}

void Engine::detach(AppThread& thread) {
  constexpr std::chrono::milliseconds kPause{1};
  while (true) {
    const LockGuard call(*this, thread);
    wake_up();
    for (Request* request : thread.requests) {
      if (request != nullptr && !closed_) abandon(*request);
    }
    if (closed_ || std::ranges::count(thread.requests, nullptr) == std::ssize(thread.requests)) {
      thread_ = &main_thread_;
      attached_.remove_if([&](const AppThread& other) { return &other == &thread; });
      return;
    }
    if (!progress()) std::this_thread::sleep_for(kPause);
  }
}

void Engine::with_lock(AppThread& thread, const std::function<void()>& body) {
  const LockGuard lock(*this, thread);
  if (!closed_) body();
}

void Engine::close() {
  const LockGuard call(*this, main_thread_);
  spill();
  if (std::exchange(closed_, true)) return;
  set_driver(nullptr);
  wake_sleepers(true);
  registration_cache_.revoke_all();
  transports_.clear();
}

}  // namespace tsmpi
