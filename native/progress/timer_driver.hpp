#pragma once

#include <atomic>
#include <vector>

#include "core/driver.hpp"
#include "progress/progress_pass.hpp"
#include "progress/rt_signal.hpp"

namespace tsmpi {

struct TimerDriverOptions {
  /// The delay before each progress pass. A new request restarts from the first delay, and a pass
  /// that moves something from the second. After the last delay the timer stops.
  std::vector<Clock::duration> delays;
  PassLimits limits;
};

/// Makes progress in the handler of a timer signal, on the rank's own thread.
class TimerDriver final : public Driver {
 public:
  TimerDriver(Pollable& engine, TimerDriverOptions options);

  void on_leave(PendingWork pending) override;
  void on_enter() override;

 private:
  void start_timer();
  void on_signal();

  Pollable& engine_;
  const TimerDriverOptions options_;
  /// Atomic because the signal handler uses them even when it cannot take the engine's lock.
  std::atomic<size_t> pass_index_ = 0;
  std::atomic<bool> running_ = false;
  RtSignal signal_;
};

}  // namespace tsmpi
