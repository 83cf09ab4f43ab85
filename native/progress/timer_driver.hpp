#pragma once

#include <atomic>

#include "progress/driver_selector.hpp"
#include "progress/rt_signal.hpp"

namespace tsmpi {

/// Makes progress in the handler of a timer signal, on the rank's own thread. Its delay comes
/// before each progress pass.
class TimerDriver final : public Driver {
 public:
  TimerDriver(Pollable& engine, Pacing& pacing, const PassLimits& limits);

  void on_leave(PendingWork pending) override;
  void on_enter() override;

 private:
  void start_timer(Clock::duration min_delay);
  void on_signal();

  Pollable& engine_;
  Pacing& pacing_;
  const PassLimits limits_;
  /// Atomic because the signal handler uses it even when it cannot take the engine's lock.
  std::atomic<bool> running_ = false;
  RtSignal signal_;
};

}  // namespace tsmpi
