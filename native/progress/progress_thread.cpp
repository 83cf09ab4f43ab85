#include "progress/progress_thread.hpp"

namespace tsmpi {

ProgressThread::ProgressThread(Pollable& engine, Pacing& pacing,
                               const ProgressThreadOptions& options)
    : Driver({.uses_submission_queue = true, .waits_for_events = true}),
      engine_(engine),
      pacing_(pacing),
      options_(options),
      wakeup_(engine, options.thread, [this] { on_wake(); }) {}

void ProgressThread::on_leave(PendingWork pending) {
  if (!wakeup_.start()) return;
  wakeup_.adjust({.spins = pending.spin_hint, .near = pending.near_hint});
  if (pending.spin_hint) return wakeup_.wake_after({});
  if (claim_check()) wakeup_.wake_after(pacing_.begin_delay());
}

void ProgressThread::on_wake() {
  check_scheduled_.store(false);
  const std::optional<Clock::duration> away = pacing_.time_away();
  if (away && (wakeup_.hints().spins || *away >= pacing_.delay())) return drive();
  pacing_.count_miss();
  if (away && claim_check()) wakeup_.wake_after(pacing_.begin_delay() - *away);
}

void ProgressThread::drive() {
  constexpr std::chrono::microseconds kRetry{40};
  do {
    const Pollable::TryGuard lock(engine_, Pollable::Caller::Thread);
    if (!lock) {
      // The lock's holder is still leaving, or has entered but not yet called `on_enter`. Retry.
      if (pacing_.time_away() && claim_check()) wakeup_.wake_after(kRetry);
      return;
    }
    if (!pacing_.is_in_charge()) return;
    wakeup_.unwatch();
    const Clock::duration linger = wakeup_.hints().spins ? Clock::duration::max() : options_.linger;
    const PassResult pass = progress_pass(engine_, {.linger = linger, .awaits_accesses = true},
                                          Wake::SolicitedOrCompletion);
    if (pass.end == PassResult::End::Idle) wakeup_.watch();
    pacing_.after_pass(pass);
  } while (engine_.has_submissions());
}

}  // namespace tsmpi
