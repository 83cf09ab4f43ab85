#pragma once

#include <sched.h>

#include <chrono>
#include <cstdint>

#include "engine/engine.hpp"
#include "util/cores.hpp"

namespace tsmpi {

/// Counts idle progress passes. It spins, then yields, and then says that it is time to sleep.
class Engine::Backoff {
 public:
  explicit Backoff(const WaitPolicy& policy) : policy_(policy) {}

  /// Skips the spinning and the yielding.
  void exhaust() {
    idle_ = policy_.spin + policy_.yield + std::chrono::nanoseconds(1);
    since_ = std::chrono::steady_clock::now() - idle_;
  }

  void reset() {
    passes_ = 0;
    idle_ = {};
  }

  /// Spins or yields once. Returns false instead when the policy's time is up.
  bool pause() {
    const bool spinning = idle_ < policy_.spin;
    // Reading the clock takes longer than a pass, and most waits end before the time matters. Where
    // ranks share cores, it also touches more pages after each context switch.
    const uint32_t interval = spinning                    ? kPassesPerClock
                              : policy_.spin.count() == 0 ? kYieldsPerClock
                                                          : 1;
    if (++passes_ % interval == 0) update();
    if (spinning) {
      // A pause instruction takes as long as a short message, so only long waits use it.
      if (passes_ > kPassesPerClock) relax();
      return true;
    }
    if (idle_ >= policy_.spin + policy_.yield) return false;
    yield();
    return true;
  }

 private:
  static constexpr uint32_t kPassesPerClock = 64;
  static constexpr uint32_t kYieldsPerClock = 8;
  static constexpr std::chrono::microseconds kSharedCore{10};

  /// The kernel often wakes a rank on its waker's core, and leaves two yielding ranks together
  /// there. A slow yield is the sign of that, and the rank then moves to its home processor.
  void yield() const {
    ::sched_yield();
    if (policy_.home >= 0 && policy_.spin.count() > 0 &&
        std::chrono::steady_clock::now() - (since_ + idle_) > kSharedCore) {
      move_to_processor(policy_.home);
    }
  }

  void update() {
    const auto now = std::chrono::steady_clock::now();
    if (idle_.count() == 0) since_ = now - std::chrono::nanoseconds(1);
    idle_ = now - since_;
  }

  const WaitPolicy& policy_;
  uint32_t passes_ = 0;
  std::chrono::steady_clock::time_point since_;
  std::chrono::nanoseconds idle_{0};
};

template <class Condition>
[[gnu::noinline]] void Engine::progress_until(Condition done) {
  AppThread& thread = *thread_;
  Backoff backoff(policy_);
  if (thread.timed_out) [[unlikely]] {
    thread.timed_out = false;
    backoff.exhaust();
  }
  while (!done() && !thread.completions.satisfied()) {
    const double began = thread.wait_timers > 0 ? Timeline::now() : 0;
    if (progress() || (helps_ && driver_->help())) {
      backoff.reset();
    } else {
      const bool timed_out = (has_hint(Flag::SleepingWait) || !backoff.pause()) && !sleep();
      if (thread.wait_timers > 0) [[unlikely]]
        thread.waited_us += Timeline::now() - began;
      if (timed_out) {
        thread.timed_out = true;
        thread.completions.upcall({.status = StatusCode::WaitTimedOut});
        return;
      }
    }
    if (shared_ && lock_.is_wanted()) [[unlikely]] {
      unlock_during_call();
      relock_during_call(thread);
    }
  }
}

template <class Condition>
void Engine::wait_until(Condition done) {
  thread_->wake_on_any_progress = true;
  progress_until(done);
  thread_->wake_on_any_progress = false;
}

}  // namespace tsmpi
