#include "progress/helper.hpp"

#include <algorithm>

namespace tsmpi {

Helper::Helper(Engine& engine, const HelperOptions& options)
    : Driver({.uses_submission_queue = true}),
      engine_(engine),
      options_(options),
      delay_(options.delay),
      sentry_(engine, options.thread, [this] { on_wake(); }) {}

void Helper::on_leave(bool /*new_request*/) {
  if (!sentry_.start()) return;
  const bool spins = engine_.has_hint(Flag::SpinningHelper);
  sentry_.adjust({.spins = spins, .near = engine_.has_hint(Flag::NearHelper)});
  absence_.begin();
  if (spins) return sentry_.wake_after({});
  look_after(delay_.load(std::memory_order_relaxed));
}

void Helper::on_enter() {
  // The helper has missed an absence that was worth its while.
  if (delay_.load(std::memory_order_relaxed) > options_.delay &&
      absence_.length() > 2 * options_.delay) {
    delay_.store(options_.delay, std::memory_order_relaxed);
  }
  absence_.end();
  sentry_.unwatch();
}

void Helper::look_after(Clock::duration delay) {
  if (!looking_.load() && !looking_.exchange(true)) sentry_.wake_after(delay);
}

void Helper::on_wake() {
  looking_.store(false);
  const std::optional<Clock::duration> away = absence_.length();
  // The look was timed from the first of several calls, so half the delay must do.
  if (away >= options_.delay / 2 || (away && sentry_.manner().spins)) return drive();
  const Clock::duration delay =
      std::min(2 * delay_.load(std::memory_order_relaxed), options_.max_delay);
  delay_.store(std::max(delay, options_.delay), std::memory_order_relaxed);
  if (away) look_after(delay);
}

void Helper::drive() {
  constexpr std::chrono::microseconds kRetry{20};
  delay_.store(options_.delay, std::memory_order_relaxed);
  do {
    const Engine::TryGuard loan(engine_, Engine::TryGuard::Place::Thread);
    if (!loan) {
      // Whoever is inside has yet to leave, or to say that it is back.
      if (absence_.length()) look_after(std::max<Clock::duration>(options_.delay, kRetry));
      return;
    }
    sentry_.unwatch();
    const Clock::duration linger =
        sentry_.manner().spins ? Clock::duration::max() : options_.linger;
    const Turn turn = progress_pass(engine_, {.linger = linger}, Wake::SolicitedOrCompletion);
    if (turn.end == Turn::End::Idle) sentry_.watch();
  } while (engine_.has_submissions());
}

}  // namespace tsmpi
