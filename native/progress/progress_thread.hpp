#pragma once

#include <atomic>

#include "core/driver.hpp"
#include "progress/time_outside.hpp"
#include "progress/wakeup_thread.hpp"

namespace tsmpi {

struct ProgressThreadOptions {
  ThreadOptions thread;
  /// How long the rank must be outside the library before the thread takes over.
  Clock::duration delay{0};
  /// Each check that finds the rank back inside doubles the delay, up to this.
  Clock::duration max_delay{0};
  Clock::duration linger{0};
};

/// A thread that polls the engine. Operations that the rank starts meanwhile go through the
/// submission queue, so neither thread waits for the other.
class ProgressThread final : public Driver {
 public:
  ProgressThread(Pollable& engine, const ProgressThreadOptions& options);

  void on_leave(PendingWork pending) override;
  void stop_spinning() override { wakeup_.adjust({.spins = false, .near = wakeup_.hints().near}); }
  void on_enter() override;

 private:
  void schedule_check(Clock::duration delay);
  void on_wake();
  void drive();

  Pollable& engine_;
  const ProgressThreadOptions options_;
  TimeOutside time_outside_;
  /// The current delay. Relaxed, because any recent value will do.
  std::atomic<Clock::duration> delay_;
  /// Whether a check is scheduled. The rank never cancels one, which saves it a system call.
  std::atomic<bool> check_scheduled_ = false;
  WakeupThread wakeup_;
};

}  // namespace tsmpi
