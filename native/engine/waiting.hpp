#pragma once

#include <sched.h>

#include <chrono>
#include <cstdint>

#include "engine/engine.hpp"
#include "support/cores.hpp"

namespace tsmpi {

/// Counts idle passes, and says when it is time to sleep.
class Engine::Backoff {
 public:
  explicit Backoff(const WaitPolicy& policy) : policy_(policy) {}

  void reset() {
    passes_ = 0;
    idle_ = {};
  }

  /// Spins or yields once. Returns false instead when the policy's time is up.
  bool pause() {
    const bool spinning = idle_ < policy_.spin;
    // Reading the clock takes longer than a pass, and most waits end before it matters.
    if (!spinning || ++passes_ % kPassesPerClock == 0) update();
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
  static constexpr std::chrono::microseconds kSharedCore{10};

  static void relax() {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    asm volatile("yield");
#endif
  }

  /// The scheduler often wakes a rank on its waker's core, and leaves two that keep yielding there.
  /// A yield that takes long shows that.
  void give_way() const {
    ::sched_yield();
    if (policy_.home >= 0 && std::chrono::steady_clock::now() - (since_ + idle_) > kSharedCore) {
      visit_core(static_cast<size_t>(policy_.home));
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
void Engine::wait_until(Condition done) {
  Backoff backoff(policy_);
  while (!done() && !journal_.satisfied()) {
    if (progress()) {
      backoff.reset();
    } else if (!backoff.pause()) {
      sleep();
    }
  }
}

}  // namespace tsmpi
