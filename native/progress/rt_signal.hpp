#pragma once

#include <sys/types.h>

#include <chrono>
#include <csignal>
#include <ctime>
#include <functional>

namespace tsmpi {

/// Runs a function in the handler of a real-time signal, on the thread that created this object.
///
/// The same thread must destroy it, after all senders have stopped. A pending signal is delivered
/// before that thread's next system call returns, so none can arrive after the destructor.
class RtSignal {
 public:
  /// Throws if no real-time signal is free.
  explicit RtSignal(std::function<void()> on_signal);
  RtSignal(const RtSignal&) = delete;
  RtSignal& operator=(const RtSignal&) = delete;
  ~RtSignal();

  /// Sends the signal at once. Any thread may call it.
  void send();
  /// Sends the signal after `delay`. This replaces any earlier delay, and zero cancels it.
  void send_after(std::chrono::nanoseconds delay) const;

 private:
  static int claim_number();
  static void handle(int number, siginfo_t* info, void* context);

  std::function<void()> on_signal_;
  int number_;
  pid_t thread_;
  timer_t timer_{};
};

/// Measures the CPU time that one timer signal takes from a running thread. It takes about 1 ms.
std::chrono::nanoseconds measure_signal_cost();

}  // namespace tsmpi
