#include "progress/timer_driver.hpp"

#include <algorithm>

namespace tsmpi {

TimerDriver::TimerDriver(Pollable& engine, TimerDriverOptions options)
    : Driver({.uses_handlers = true}),
      engine_(engine),
      options_(std::move(options)),
      signal_([this] { on_signal(); }) {}

void TimerDriver::start_timer() {
  const size_t index = pass_index_;
  running_ = index < options_.delays.size();
  if (!running_) return;
  engine_.counters().tally(Counter::TimerStarts);
  signal_.send_after(std::max(options_.delays[index], Clock::duration(1)));
}

void TimerDriver::on_leave(PendingWork pending) {
  if (pending.new_request) pass_index_ = 0;
  start_timer();
}

void TimerDriver::on_enter() {
  if (running_.exchange(false)) signal_.send_after({});
}

void TimerDriver::on_signal() {
  engine_.counters().tally(Counter::Signals);
  if (!running_) return;
  // Count a signal even if it arrives before the rank has unlocked. Otherwise a short delay would
  // keep interrupting the rank, and it would never leave the library.
  pass_index_++;
  const Pollable::TryGuard lock(engine_, Pollable::Caller::SignalHandler);
  if (lock) {
    const PassResult pass = progress_pass(engine_, options_.limits, {});
    if (pass.moved) pass_index_ = 1;
    running_ = pass.end != PassResult::End::Finished;
  }
  if (running_) start_timer();
}

}  // namespace tsmpi
