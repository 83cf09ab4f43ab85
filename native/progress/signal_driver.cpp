#include "progress/signal_driver.hpp"

#include <algorithm>

namespace tsmpi {

using Caller = Pollable::Caller;

SignalDriver::SignalDriver(Pollable& engine, const SignalDriverOptions& options)
    : Driver({.uses_handlers = true, .waits_for_events = true}),
      engine_(engine),
      options_(options),
      signal_([this] {
        engine_.counters().tally(Counter::Signals);
        drive(Caller::SignalHandler);
      }),
      wakeup_(engine, options.thread, [this] { on_wake(); }) {}

void SignalDriver::on_leave(PendingWork /*pending*/) {
  if (!wakeup_.start()) return;
  time_outside_.begin();
  if (engine_.arm(wake())) return wakeup_.watch();
  engine_.disarm();
  wake_after(options_.delay);
}

void SignalDriver::on_enter() {
  time_outside_.end();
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
  const std::optional<Clock::duration> outside = time_outside_.length();
  if (!outside) return;
  if (*outside < options_.delay) return wake_after(options_.delay - *outside);
  if (has_deferred_.exchange(false)) return drive(Caller::Thread);
  signal_.send();
}

void SignalDriver::drive(Caller caller) {
  // A late signal must not re-arm the engine after the rank has come back and disarmed it.
  if (!time_outside_.length()) return;
  const Pollable::TryGuard lock(engine_, caller);
  if (!lock) return wake_after(options_.delay);
  wakeup_.unwatch();
  const PassResult pass = progress_pass(engine_, options_.limits, wake());
  if (pass.end == PassResult::End::Idle) return wakeup_.watch();
  if (engine_.is_armed()) engine_.disarm();
  has_deferred_ = pass.end == PassResult::End::Deferred;
  if (pass.end != PassResult::End::Finished) wake_after(options_.delay);
}

}  // namespace tsmpi
