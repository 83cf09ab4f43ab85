#include "progress/timer_driver.hpp"

#include <algorithm>

namespace tsmpi {

TimerDriver::TimerDriver(Pollable& engine, Pacing& pacing, const PassLimits& limits)
    : Driver({.uses_handlers = true}),
      engine_(engine),
      pacing_(pacing),
      limits_(limits),
      signal_([this] { on_signal(); }) {}

void TimerDriver::start_timer(Clock::duration min_delay) {
  running_ = true;
  engine_.counters().tally(Counter::TimerStarts);
  signal_.send_after(std::max(pacing_.begin_delay(), min_delay));
}

// A delay of 0 would stop the timer.
void TimerDriver::on_leave(PendingWork /*pending*/) { start_timer(Clock::duration(1)); }

void TimerDriver::on_enter() {
  if (running_.exchange(false)) signal_.send_after({});
}

void TimerDriver::on_signal() {
  // If the next signal came before this handler had returned, the rank's own code would never run.
  constexpr std::chrono::microseconds kMinPause{10};
  engine_.counters().tally(Counter::Signals);
  if (!running_) return;
  const Pollable::TryGuard lock(engine_, Pollable::Caller::SignalHandler);
  if (lock) {
    if (!pacing_.is_in_charge()) return;
    const PassResult pass = pacing_.is_on_standby() ? PassResult{PassResult::End::Idle, false}
                                                    : progress_pass(engine_, limits_, {});
    if (!pacing_.after_pass(pass)) return;
    running_ = pass.end != PassResult::End::Finished;
  } else {
    // The rank has yet to unlock. The signal still counts, so that a policy can back off.
    pacing_.count_pass(false);
    running_ = pacing_.may_apply();
  }
  if (running_) start_timer(kMinPause);
}

}  // namespace tsmpi
