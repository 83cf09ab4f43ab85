#include "progress/interrupter.hpp"

#include <algorithm>

namespace tsmpi {

using Place = Engine::TryGuard::Place;

Interrupter::Interrupter(Engine& engine, const InterrupterOptions& options)
    : Driver({.uses_handlers = true}),
      engine_(engine),
      options_(options),
      line_([this] {
        engine_.counters().tally(Counter::Signals);
        drive(Place::Handler);
      }),
      sentry_(engine, options.thread, [this] { on_wake(); }) {}

void Interrupter::on_leave(bool /*new_request*/) {
  if (!sentry_.start()) return;
  absence_.begin();
  if (engine_.arm(wake())) return sentry_.watch();
  engine_.disarm();
  wake_after(options_.delay);
}

void Interrupter::on_enter() {
  absence_.end();
  put_off_ = false;
  sentry_.unwatch();
  if (delaying_.exchange(false)) sentry_.cancel_delay();
}

void Interrupter::wake_after(Clock::duration delay) {
  // Never at once: the helper could take the core from a rank that is still on its way out.
  constexpr std::chrono::microseconds kLeast{5};
  delaying_ = true;
  sentry_.wake_after(std::max<Clock::duration>(delay, kLeast));
}

void Interrupter::on_wake() {
  const std::optional<Clock::duration> away = absence_.length();
  if (!away) return;
  if (*away < options_.delay) return wake_after(options_.delay - *away);
  if (put_off_.exchange(false)) return drive(Place::Thread);
  line_.send();
}

void Interrupter::drive(Place place) {
  // A signal that is late must not arm what the rank has disarmed.
  if (!absence_.length()) return;
  const Engine::TryGuard loan(engine_, place);
  if (!loan) return wake_after(options_.delay);
  sentry_.unwatch();
  const Turn turn = progress_pass(engine_, options_.limits, wake());
  if (turn.end == Turn::End::Idle) return sentry_.watch();
  if (engine_.is_armed()) engine_.disarm();
  put_off_ = turn.end == Turn::End::PutOff;
  if (turn.end != Turn::End::Finished) wake_after(options_.delay);
}

}  // namespace tsmpi
