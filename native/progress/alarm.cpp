#include "progress/alarm.hpp"

#include <algorithm>

namespace tsmpi {

Alarm::Alarm(Engine& engine, AlarmOptions options)
    : Driver({.uses_handlers = true}),
      engine_(engine),
      options_(std::move(options)),
      line_([this] { on_signal(); }) {}

void Alarm::set() {
  const size_t turn = turn_;
  running_ = turn < options_.delays.size();
  if (!running_) return;
  engine_.counters().tally(Counter::TimerStarts);
  line_.send_after(std::max(options_.delays[turn], Clock::duration(1)));
}

void Alarm::on_leave(bool new_request) {
  if (new_request) turn_ = 0;
  set();
}

void Alarm::on_enter() {
  if (running_.exchange(false)) line_.send_after({});
}

void Alarm::on_signal() {
  engine_.counters().tally(Counter::Signals);
  if (!running_) return;
  // A turn that comes before the rank has left counts too, or a short delay would keep it there.
  turn_++;
  const Engine::TryGuard loan(engine_, Engine::TryGuard::Place::Handler);
  if (loan) {
    const Turn turn = progress_pass(engine_, options_.limits, {});
    if (turn.moved) turn_ = 1;
    running_ = turn.end != Turn::End::Finished;
  }
  if (running_) set();
}

}  // namespace tsmpi
