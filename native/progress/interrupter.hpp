#pragma once

#include <atomic>

#include "progress/absence.hpp"
#include "progress/sentry.hpp"
#include "progress/signal_line.hpp"

namespace tsmpi {

struct InterrupterOptions {
  ThreadOptions thread;
  /// How long the rank must have been away before it is interrupted.
  Clock::duration delay{0};
  TurnLimits limits;
  /// Whether the end of a read or a write interrupts too.
  bool on_completion = true;
};

/// A thread that sleeps on solicited events, and signals the rank's thread to advance the engine.
/// The thread itself goes in only for what a handler has put off.
class Interrupter final : public Driver {
 public:
  Interrupter(Engine& engine, const InterrupterOptions& options);

  void on_leave(bool new_request) override;
  void on_enter() override;

 private:
  [[nodiscard]] Wake wake() const {
    return options_.on_completion ? Wake::SolicitedOrCompletion : Wake::Solicited;
  }
  void wake_after(Clock::duration delay);
  void on_wake();
  void drive(Engine::TryGuard::Place place);

  Engine& engine_;
  const InterrupterOptions options_;
  Absence absence_;
  std::atomic<bool> delaying_ = false;
  std::atomic<bool> put_off_ = false;
  SignalLine line_;
  /// After the line, so that it stops sending before that goes.
  Sentry sentry_;
};

}  // namespace tsmpi
