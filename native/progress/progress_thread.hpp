#pragma once

#include <atomic>

#include "progress/driver_selector.hpp"
#include "progress/wakeup_thread.hpp"

namespace tsmpi {

struct ProgressThreadOptions {
  ThreadOptions thread;
  Clock::duration linger{0};
};

/// A thread that polls the engine once the rank has been away for its delay. Operations that the
/// rank starts meanwhile go through the submission queue, so neither thread waits for the other.
class ProgressThread final : public Driver {
 public:
  ProgressThread(Pollable& engine, Pacing& pacing, const ProgressThreadOptions& options);

  void prepare() override { wakeup_.start(); }
  void on_leave(PendingWork pending) override;
  void stop_spinning() override { wakeup_.adjust({.spins = false, .near = wakeup_.hints().near}); }
  void on_enter() override { wakeup_.unwatch(); }

 private:
  /// Returns false if a check is scheduled already. Otherwise the caller must schedule one.
  bool claim_check() { return !check_scheduled_.load() && !check_scheduled_.exchange(true); }
  void on_wake();
  void drive();

  Pollable& engine_;
  Pacing& pacing_;
  const ProgressThreadOptions options_;
  /// Whether a check is scheduled. The rank never cancels one, which saves it a system call.
  std::atomic<bool> check_scheduled_ = false;
  WakeupThread wakeup_;
};

}  // namespace tsmpi
