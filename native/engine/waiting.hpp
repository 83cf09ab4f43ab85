#pragma once

#include <sched.h>

#include <chrono>
#include <cstdint>

#include "engine/engine.hpp"
#include "util/cores.hpp"

namespace tsmpi {

/// Counts idle passes, and says when it is time to sleep.
class Engine::Backoff {
 public:
  explicit Backoff(const WaitPolicy& policy) : policy_(policy) {}

  /// As if the policy's time were up.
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
    // Reading the clock takes longer than a pass, and most waits end before it matters.
    // Where ranks share cores, it also adds to the pages that each turn has to bring back.
    const uint32_t interval = spinning                    ? kPassesPerClock
                              : policy_.spin.count() == 0 ? kYieldsPerClock
                                                          : 1;
    if (++passes_ % interval == 0) update();
    if (spinning) {
      // A pause takes as long as a message does, so it starts only once the wait is a long one.
      if (passes_ > kPassesPerClock) relax();
      return true;
    }
    if (idle_ >= policy_.spin + policy_.yield) return false;
    give_way();
    return true;
  }

 private:
  static constexpr uint32_t kPassesPerClock = 64;
  static constexpr uint32_t kYieldsPerClock = 8;
  static constexpr std::chrono::microseconds kSharedCore{10};

  /// The scheduler often wakes a rank on its waker's core, and leaves two that keep yielding there.
  /// A yield that takes long shows that.
  void give_way() const {
    ::sched_yield();
    if (policy_.home >= 0 && policy_.spin.count() > 0 &&
        std::chrono::steady_clock::now() - (since_ + idle_) > kSharedCore) {
      visit_processor(policy_.home);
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
void Engine::keep_moving(Condition done) {
  AppThread& caller = *caller_;
  Backoff backoff(policy_);
  if (caller.timed_out) [[unlikely]] {
    caller.timed_out = false;
    backoff.exhaust();
  }
  while (!done() && !caller.completions.satisfied()) {
    const double began = counters_.times_waits ? Timeline::now() : 0;
    if (progress() || (helps_ && driver_->help())) {
      backoff.reset();
    } else {
      const bool naps = (has_hint(Flag::SleepingWait) || !backoff.pause()) && !sleep();
      if (counters_.times_waits && &caller == &main_thread_) [[unlikely]]
        counters_.add(Counter::WaitingNanoseconds,
                      static_cast<uint64_t>(1e3 * (Timeline::now() - began)));
      if (naps) {
        caller.timed_out = true;
        caller.completions.ask({.status = StatusCode::WaitTimedOut});
        return;
      }
    }
    if (shared_ && lock_.is_wanted()) [[unlikely]] {
      step_out();
      step_in(caller);
    }
  }
}

inline void Engine::wait_for_completions() {
  keep_moving([] { return false; });
}

template <class Condition>
void Engine::wait_until(Condition done) {
  caller_->wake_on_any_progress = true;
  keep_moving(done);
  caller_->wake_on_any_progress = false;
}

}  // namespace tsmpi
