#pragma once

#include <atomic>

#include "progress/absence.hpp"
#include "progress/sentry.hpp"

namespace tsmpi {

struct HelperOptions {
  ThreadOptions thread;
  /// How long the rank must have been away before the helper steps in.
  Clock::duration delay{0};
  /// Each look that finds the rank back doubles the time to the next, up to this.
  Clock::duration max_delay{0};
  Clock::duration linger{0};
};

/// A thread that advances the engine itself. Operations that the rank starts meanwhile reach it
/// through the engine's queue, so neither waits for the other.
class Helper final : public Driver {
 public:
  Helper(Engine& engine, const HelperOptions& options);

  void on_leave(bool new_request) override;
  void stop_spinning() override { sentry_.adjust({.spins = false, .near = sentry_.manner().near}); }
  void on_enter() override;

 private:
  void look_after(Clock::duration delay);
  void on_wake();
  void drive();

  Engine& engine_;
  const HelperOptions options_;
  Absence absence_;
  /// Relaxed throughout: any recent value will do.
  std::atomic<Clock::duration> delay_;
  /// Whether a look is due. The rank never calls one off, which spares it a system call.
  std::atomic<bool> looking_ = false;
  Sentry sentry_;
};

}  // namespace tsmpi
