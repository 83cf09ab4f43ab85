#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <thread>

#include "util/event_fd.hpp"
#include "util/timer_fd.hpp"

namespace tsmpi {

/// A thread that notices when an engine has stopped being polled. It only reads a counter now and
/// then, so the rank's calls pay nothing for it.
class AbsenceWatch {
 public:
  /// It looks at `polls` at growing intervals, up to `max_interval`. Once that has not changed, it
  /// pauses and calls `on_absence`.
  AbsenceWatch(const std::atomic<uint32_t>& polls, std::chrono::nanoseconds max_interval,
               std::function<void()> on_absence);
  AbsenceWatch(const AbsenceWatch&) = delete;
  AbsenceWatch& operator=(const AbsenceWatch&) = delete;
  ~AbsenceWatch() { stop(); }

  /// Ends its thread.
  void stop();

  /// Any thread may call it, even in a signal handler. Sequentially consistent: the watch pauses
  /// and then tries the engine's lock, and a caller unlocks and then resumes. So either the watch
  /// gets the lock, or it is resumed.
  void resume() {
    if (is_paused_.load() && is_paused_.exchange(false)) timer_.set(first_interval_);
  }

 private:
  void run();

  const std::atomic<uint32_t>& polls_;
  const std::chrono::nanoseconds max_interval_;
  const std::chrono::nanoseconds first_interval_ = max_interval_ / 8;
  const std::function<void()> on_absence_;
  std::atomic<bool> is_paused_ = true;
  TimerFd timer_;
  EventFd stop_;
  std::thread thread_;
};

}  // namespace tsmpi
