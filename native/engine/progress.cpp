// The progress pass, and sleeping when it finds nothing to do.
#include <algorithm>

#include "engine/engine.hpp"
#include "engine/waiting.hpp"

namespace tsmpi {
namespace {

/// How much one pass may send to one peer, or copy and reduce. That takes some ten microseconds.
constexpr uint64_t kPassBytes = uint64_t{256} << 10;

/// How often a program that only polls checks for the events that only descriptors report.
constexpr uint32_t kTestsPerDisarm = 1024;

/// No event reports that a watched byte has changed or an update lock is free, so a sleeping thread
/// checks this often.
constexpr std::chrono::milliseconds kWatchInterval{2};

/// How long the engine may keep an event loop from its other work.
constexpr std::chrono::microseconds kEventLoopShare{500};

}  // namespace

bool Engine::progress() {
  bool moved = false;
  // The first transport is the loopback, which is nearly always idle. Those that are quickest come
  // next. They are polled last, so that nothing delays the return after one of their messages.
  const auto first = transports_.rend() - (loopback_.idle() ? 1 : 0);
  for (auto next = transports_.rbegin(); next < first; ++next)
    moved |= (*next)->operations->poll(*next, &events_) != 0;
  if (inline_.has_ready()) advance_inline();
  if (one_sided_) [[unlikely]] {
    polls_.store(polls_.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
    if (moved || one_sided_->server.has_backlog()) moved |= progress_windows();
  }
  if (has_work() || pml_.transfers().is_watching() || peers_.has_gone()) moved |= progress_rarely();
  if (sleepers_ > 0 && moved) [[unlikely]]
    wake_sleepers(false);
  moves_ += static_cast<uint64_t>(moved);
  return moved;
}

[[gnu::noinline]] bool Engine::progress_rarely() {
  bool moved = pml_.transfers().is_watching() && pml_.transfers().check_watches();
  if (has_work()) moved |= advance(kPassBytes);
  // Fail a lost peer's requests last, because its final fragments may have completed some of them.
  while (Peer* gone = peers_.take_gone()) {
    spill();
    pml_.fail(*gone);
    if (one_sided_) one_sided_->fail(*gone);
    on_peer_gone(*gone);
    moved = true;
  }
  return moved;
}

[[gnu::noinline]] void Engine::wait_for_completions() {
  if (!poll_briefly()) progress_until([] { return false; });
}

[[gnu::flatten]] bool Engine::poll_briefly() {
  constexpr int kPasses = 32;
  const AppThread& thread = *thread_;
  if (policy_.spin.count() == 0 || shared_ || thread.timed_out || thread.wait_timers > 0 ||
      has_hint(Flag::SleepingWait))
    return false;
  for (int idle = 0; !thread.completions.satisfied(); idle = progress() ? 0 : idle + 1) {
    if (idle == kPasses) return false;
  }
  return true;
}

bool Engine::start_ready() {
  if (inline_.has_ready()) [[unlikely]]
    advance_inline();
  const bool retries = pml_.transfers().has_retries();
  if (retries) [[unlikely]]
    pml_.transfers().reissue_retries();
  const auto start = [this](StepState& step) {
    // A short collective is little but messages, and a branch is predicted better than a jump
    // table.
    if (step.spec->is_message()) {
      collectives_.start_message(step);
    } else if (step.instance->plan->role == PlanRole::Collective) {
      collectives_.start_step(step);
    } else {
      pml_.transfers().start_step(step);
    }
  };
  return scheduler_.start_ready(start) || retries;
}

[[gnu::noinline]] bool Engine::advance(uint64_t budget) {
  bool moved = false;
  do {
    moved |= start_ready();
    moved |= progress_pending(budget);
    moved |= collectives_.compute(budget);
    budget = std::min(budget, kStartBytes);
  } while (has_ready());
  return moved;
}

bool Engine::progress_pending(uint64_t budget) {
  bool moved = false;
  for (Peer* peer = peers_.first_pending(); peer != nullptr;) {
    const bool open = peer->state == Peer::State::Open;
    if (open) {
      moved |= pml_.flush(*peer);
      moved |= pml_.transfers().flush(*peer, budget);
      if (peer->has_unsent_accesses) moved |= one_sided_->messages.flush(*peer, budget);
    }
    Peer* next = peer->links[0].next;
    if (peer->drained() || !open) peers_.clear_pending(*peer);
    peer = next;
  }
  return moved;
}

void Engine::test() {
  completions().begin(CompletionQueue::kNoRequest, CompletionQueue::kNoCount);
  if (progress()) return;
  if (++idle_tests_ % kTestsPerDisarm == 0) disarm();
  // A policy that never spins means that other ranks want this core.
  if (policy_.spin.count() == 0) ::sched_yield();
}

bool Engine::arm(Wake wake) {
  spill();
  if (has_work() && advance(kStartBytes)) return false;
  if (pml_.transfers().is_watching() && pml_.transfers().check_all_watches()) return false;
  // A refused send waits for room in the transport, and room is not a solicited event.
  const bool has_transfers =
      pml_.transfers().has_rdma_in_flight() || (one_sided_ && !one_sided_->transfers.idle());
  const bool solicited_only = wake != Wake::Anything && peers_.first_pending() == nullptr &&
                              (wake == Wake::Solicited || !has_transfers);
  armed_ = true;
  const bool idle = std::ranges::all_of(transports_, [&](tsmpi_transport* transport) {
    return transport->operations->arm(transport, static_cast<int>(solicited_only)) != 0;
  });
  if (idle) set_timer();
  return idle;
}

void Engine::set_timer() {
  using Duration = RtsDelay::Clock::duration;
  const bool watches =
      pml_.transfers().is_watching() || (one_sided_ && one_sided_->server.has_backlog());
  Duration delay = watches ? kWatchInterval : Duration::max();
  // A delay of 0 would stop the timer.
  if (const auto due = pml_.next_rts_due())
    delay = std::clamp(*due - RtsDelay::Clock::now(), Duration(1), delay);
  if (delay == Duration::max()) return;
  timer_set_ = true;
  timer_.set(delay);
}

void Engine::disarm() {
  armed_ = false;
  if (std::exchange(timer_set_, false)) timer_.set({});
  for (tsmpi_transport* transport : transports_) transport->operations->disarm(transport);
}

void Engine::mark_asleep() {
  counters_.add(Counter::Sleeps);
  if (!std::exchange(thread_->asleep, true)) sleepers_++;
}

void Engine::wake_up() {
  if (std::exchange(thread_->asleep, false)) sleepers_--;
  if (std::exchange(thread_->woken, false)) thread_->wakeup.clear();
}

bool Engine::sleep() {
  AppThread& thread = *thread_;
  wake_up();
  std::vector<pollfd> watched{{.fd = descriptor(), .events = POLLIN},
                              {.fd = thread.wakeup.descriptor(), .events = POLLIN}};
  const bool may_sleep = !helps_ || driver_->before_sleep(watched);
  if (may_sleep && arm(Wake::Anything)) {
    mark_asleep();
    if (shared_) unlock_during_call();
    ::poll(watched.data(), watched.size(), thread.wait_timeout_ms);
    if (shared_) relock_during_call(thread);
    wake_up();
  }
  if (helps_) driver_->after_sleep();
  if (!may_sleep) ::sched_yield();
  disarm();
  return !thread.wait_has_timed_out();
}

void Engine::work_behind(const std::function<bool()>& done, bool (*is_awaited)()) {
  AppThread& thread = *thread_;
  completions().begin(CompletionQueue::kNoRequest, CompletionQueue::kNoCount);
  thread.wake_on_any_progress = true;
  for (Backoff backoff(policy_); !done();) {
    if (progress()) {
      backoff.reset();
    } else if (!is_awaited() || !backoff.pause()) {
      sleep();
    }
    if (lock_.is_wanted()) {
      unlock_during_call();
      relock_during_call(thread);
    }
  }
  thread.wake_on_any_progress = false;
}

bool Engine::drive_and_arm() {
  wake_up();
  disarm();
  completions().begin(CompletionQueue::kNoRequest, 1);
  const auto start = std::chrono::steady_clock::now();
  auto last_moved = start;
  while (true) {
    const bool moved = progress();
    const auto now = std::chrono::steady_clock::now();
    if (moved) last_moved = now;
    if (completions().satisfied() || (moved && now - start > kEventLoopShare)) return false;
    if (!moved &&
        now - last_moved >= std::min<std::chrono::nanoseconds>(policy_.spin, kEventLoopShare)) {
      if (!arm(Wake::Anything) || completions().satisfied()) return false;
      mark_asleep();
      return true;
    }
  }
}

}  // namespace tsmpi
