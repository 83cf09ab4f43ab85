#pragma once

#include <pthread.h>

#include <chrono>
#include <csignal>
#include <ctime>
#include <functional>

namespace tsmpi {

/// Runs a function on the thread that made the line, in the handler of a real-time signal.
///
/// That thread also destroys it, once nothing sends any more. A signal is delivered before the
/// thread's next system call returns, so none is left to find the line gone.
class SignalLine {
 public:
  /// Throws if no signal is free.
  explicit SignalLine(std::function<void()> on_signal);
  SignalLine(const SignalLine&) = delete;
  SignalLine& operator=(const SignalLine&) = delete;
  ~SignalLine();

  /// From any thread.
  void send();
  /// Replaces an earlier delay. Zero withdraws it.
  void send_after(std::chrono::nanoseconds delay) const;

 private:
  static int claim_number();
  static void handle(int number, siginfo_t* info, void* context);

  std::function<void()> on_signal_;
  int number_;
  pthread_t thread_ = ::pthread_self();
  timer_t timer_{};
};

/// What one timer signal takes from a running thread. Measuring takes about a millisecond.
std::chrono::nanoseconds measure_signal_cost();

}  // namespace tsmpi
