#pragma once

#include <sched.h>

#include <atomic>
#include <functional>
#include <memory>
#include <thread>
#include <vector>

#include "progress/progress_pass.hpp"
#include "util/cores.hpp"
#include "util/event_fd.hpp"
#include "util/poller.hpp"
#include "util/timer_fd.hpp"

namespace tsmpi {

struct ThreadOptions {
  /// A policy for `sched_setscheduler`. Without the privilege to set it, the default stays.
  int policy = SCHED_OTHER;
  /// The thread's affinity. If empty, it inherits the rank's.
  std::vector<int32_t> processors;
  /// How long the thread polls before it sleeps.
  Clock::duration spin{0};
};

/// A thread that sleeps until a delay expires or an armed engine has work, and then calls a
/// function. A signal handler may call every method except `start`.
class WakeupThread {
 public:
  /// Overrides of the thread's options. They take effect when it next wakes.
  struct Hints {
    bool spins = false;
    /// Whether the thread runs on the rank's processors instead of its own.
    bool near = false;
  };

  WakeupThread(Pollable& engine, ThreadOptions options, std::function<void()> on_wake);
  WakeupThread(const WakeupThread&) = delete;
  WakeupThread& operator=(const WakeupThread&) = delete;
  ~WakeupThread() = default;

  // With the engine's lock held.

  /// Starts the thread unless it is running. Returns false if it cannot be created.
  bool start();
  /// Wakes the thread once, when the armed engine's descriptor becomes readable.
  void watch();
  /// Undoes `watch`, if it was called, and disarms the engine.
  void unwatch();

  // With or without the lock.

  /// Wakes the thread after `delay`. This replaces any earlier delay.
  void wake_after(Clock::duration delay);
  void cancel_delay();

  // Relaxed, because any recent hints will do.
  void adjust(Hints hints) { hints_.store(hints, std::memory_order_relaxed); }
  [[nodiscard]] Hints hints() const { return hints_.load(std::memory_order_relaxed); }

 private:
  /// Created on first use, so a program that makes only blocking calls has no thread or
  /// descriptors.
  struct State {
    ~State();

    Poller poller;
    TimerFd timer_fd;
    EventFd wakeup_fd;
    std::atomic<bool> stopping = false;
    std::thread thread;
  };

  void set_scheduling() const;
  void run(State& state);

  Pollable& engine_;
  const ThreadOptions options_;
  const std::function<void()> on_wake_;
  const std::vector<int32_t> ranks_processors_ = allowed_processors();
  std::atomic<Hints> hints_{};
  bool watching_ = false;
  bool failed_ = false;
  std::unique_ptr<State> state_;
};

}  // namespace tsmpi
