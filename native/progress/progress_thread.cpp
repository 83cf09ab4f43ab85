#include "progress/progress_thread.hpp"

#include <algorithm>

namespace tsmpi {

ProgressThread::ProgressThread(Pollable& engine, const ProgressThreadOptions& options)
    : Driver({.uses_submission_queue = true, .waits_for_events = true}),
      engine_(engine),
      options_(options),
      delay_(options.delay),
      wakeup_(engine, options.thread, [this] { on_wake(); }) {}

void ProgressThread::on_leave(PendingWork pending) {
  if (!wakeup_.start()) return;
  wakeup_.adjust({.spins = pending.spin_hint, .near = pending.near_hint});
  time_outside_.begin();
  if (pending.spin_hint) return wakeup_.wake_after({});
  schedule_check(delay_.load(std::memory_order_relaxed));
}

void ProgressThread::on_enter() {
  // The backed-off delay missed a period outside that was long enough to use, so reset it.
  if (delay_.load(std::memory_order_relaxed) > options_.delay &&
      time_outside_.length() > 2 * options_.delay) {
    delay_.store(options_.delay, std::memory_order_relaxed);
  }
  time_outside_.end();
  wakeup_.unwatch();
}

void ProgressThread::schedule_check(Clock::duration delay) {
  if (!check_scheduled_.load() && !check_scheduled_.exchange(true)) wakeup_.wake_after(delay);
}

void ProgressThread::on_wake() {
  check_scheduled_.store(false);
  const std::optional<Clock::duration> outside = time_outside_.length();
  // The check was scheduled by the first of possibly several calls, so half the delay is enough.
  if (outside >= options_.delay / 2 || (outside && wakeup_.hints().spins)) return drive();
  const Clock::duration delay =
      std::min(2 * delay_.load(std::memory_order_relaxed), options_.max_delay);
  delay_.store(std::max(delay, options_.delay), std::memory_order_relaxed);
  if (outside) schedule_check(delay);
}

void ProgressThread::drive() {
  constexpr std::chrono::microseconds kRetry{20};
  delay_.store(options_.delay, std::memory_order_relaxed);
  do {
    const Pollable::TryGuard lock(engine_, Pollable::Caller::Thread);
    if (!lock) {
      // The lock's holder is still leaving, or has entered but not yet called `on_enter`. Retry.
      if (time_outside_.length()) schedule_check(std::max<Clock::duration>(options_.delay, kRetry));
      return;
    }
    wakeup_.unwatch();
    const Clock::duration linger = wakeup_.hints().spins ? Clock::duration::max() : options_.linger;
    const PassResult pass = progress_pass(engine_, {.linger = linger}, Wake::SolicitedOrCompletion);
    if (pass.end == PassResult::End::Idle) wakeup_.watch();
  } while (engine_.has_submissions());
}

}  // namespace tsmpi
