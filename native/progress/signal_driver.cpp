#include "progress/signal_driver.hpp"

#include <algorithm>

namespace tsmpi {

using Caller = Pollable::Caller;

SignalDriver::SignalDriver(Pollable& engine, Pacing& pacing, const SignalDriverOptions& options)
    : Driver({.uses_handlers = true, .waits_for_events = true}),
      engine_(engine),
      pacing_(pacing),
      options_(options),
      signal_([this] {
        engine_.counters().tally(Counter::Signals);
        drive(Caller::SignalHandler);
      }),
      wakeup_(engine, options.thread, [this] { on_wake(); }) {}

void SignalDriver::on_leave(PendingWork /*pending*/) {
  if (!wakeup_.start()) return;
  if (engine_.arm(wake())) return wakeup_.watch();
  engine_.disarm();
  wake_after(pacing_.begin_delay());
}

void SignalDriver::on_enter() {
  has_deferred_ = false;
  wakeup_.unwatch();
  if (delaying_.exchange(false)) wakeup_.cancel_delay();
}

void SignalDriver::wake_after(Clock::duration delay) {
  // Never wake at once: the thread could take the core from a rank that has not yet unlocked.
  constexpr std::chrono::microseconds kMinDelay{5};
  delaying_ = true;
  wakeup_.wake_after(std::max<Clock::duration>(delay, kMinDelay));
}

void SignalDriver::on_wake() {
  const std::optional<Clock::duration> away = pacing_.time_away();
  if (!away || *away < pacing_.delay()) {
    pacing_.count_miss();
    if (away) wake_after(pacing_.begin_delay() - *away);
    return;
  }
  if (has_deferred_.exchange(false)) return drive(Caller::Thread);
  signal_.send();
}

void SignalDriver::drive(Caller caller) {
  // A late signal must not re-arm the engine after the rank has come back and disarmed it.
  if (!pacing_.time_away()) return;
  const Pollable::TryGuard lock(engine_, caller);
  if (!lock) return wake_after(pacing_.begin_delay());
  if (!pacing_.is_in_charge()) return;
  wakeup_.unwatch();
  const PassResult pass = progress_pass(engine_, options_.limits, wake());
  const bool is_idle = pass.end == PassResult::End::Idle;
  if (is_idle) wakeup_.watch();
  if (!is_idle && engine_.is_armed()) engine_.disarm();
  has_deferred_ = pass.end == PassResult::End::Deferred;
  if (pacing_.after_pass(pass) && !is_idle && pass.end != PassResult::End::Finished)
    wake_after(pacing_.begin_delay());
}

}  // namespace tsmpi
