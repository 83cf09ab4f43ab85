#pragma once

#include <atomic>
#include <vector>

#include "progress/signal_line.hpp"
#include "progress/turn.hpp"

namespace tsmpi {

struct AlarmOptions {
  /// The time before each turn. A new request starts again from the first, and a turn that moves
  /// something from the second. After the last there are no more.
  std::vector<Clock::duration> delays;
  TurnLimits limits;
};

/// One timer whose signal borrows the rank's thread. It has no thread of its own.
class Alarm final : public Driver {
 public:
  Alarm(Engine& engine, AlarmOptions options);

  void on_leave(bool new_request) override;
  void on_enter() override;

 private:
  void set();
  void on_signal();

  Engine& engine_;
  const AlarmOptions options_;
  /// Atomic for the handler, which reads them without the gate when it cannot get that.
  std::atomic<size_t> turn_ = 0;
  std::atomic<bool> running_ = false;
  SignalLine line_;
};

}  // namespace tsmpi
