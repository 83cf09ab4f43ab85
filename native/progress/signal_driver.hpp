#pragma once

#include <atomic>

#include "progress/driver_selector.hpp"
#include "progress/rt_signal.hpp"
#include "progress/wakeup_thread.hpp"

namespace tsmpi {

struct SignalDriverOptions {
  ThreadOptions thread;
  PassLimits limits;
  /// Whether the completion of an RDMA read or write also causes a signal.
  bool on_completion = true;
};

/// A thread sleeps on solicited events and signals the rank's thread, whose handler polls the
/// engine. It signals only a rank that has been away for its delay, and polls the engine itself
/// only for work that the handler had to defer.
class SignalDriver final : public Driver {
 public:
  SignalDriver(Pollable& engine, Pacing& pacing, const SignalDriverOptions& options);

  void prepare() override { wakeup_.start(); }
  void on_leave(PendingWork pending) override;
  void on_enter() override;

 private:
  [[nodiscard]] Wake wake() const {
    return options_.on_completion ? Wake::SolicitedOrCompletion : Wake::Solicited;
  }
  void wake_after(Clock::duration delay);
  void on_wake();
  void drive(Pollable::Caller caller);

  Pollable& engine_;
  Pacing& pacing_;
  const SignalDriverOptions options_;
  std::atomic<bool> delaying_ = false;
  std::atomic<bool> has_deferred_ = false;
  RtSignal signal_;
  /// Declared after `signal_`, so that the thread stops sending before `signal_` is destroyed.
  WakeupThread wakeup_;
};

}  // namespace tsmpi
