#pragma once

#include <sched.h>

#include <atomic>
#include <functional>
#include <memory>
#include <thread>
#include <vector>

#include "progress/turn.hpp"
#include "util/cores.hpp"

namespace tsmpi {

struct ThreadOptions {
  /// As `sched_setscheduler` takes it. Without the privilege for it, the default stays.
  int policy = SCHED_OTHER;
  /// Empty leaves it those of the rank.
  std::vector<int32_t> processors;
  /// How long it polls before it sleeps.
  Clock::duration spin{0};
};

/// A thread that sleeps until a delay is over or an armed engine has work, and then calls a
/// function. A signal handler may call everything but `start`.
class Sentry {
 public:
  /// How the thread departs from its options, from when it next wakes.
  struct Manner {
    bool spins = false;
    /// Whether it runs on the rank's processors.
    bool near = false;
  };

  Sentry(Engine& engine, ThreadOptions options, std::function<void()> on_wake);
  Sentry(const Sentry&) = delete;
  Sentry& operator=(const Sentry&) = delete;
  ~Sentry() = default;

  // Inside the engine's gate.

  /// Starts the thread, the first time. Returns false if the system has none to give.
  bool start();
  /// For an armed engine: wakes the thread once.
  void watch();
  /// Disarms the engine too, if it was watched.
  void unwatch();

  // Anywhere.

  /// Replaces an earlier delay.
  void wake_after(Clock::duration delay);
  void cancel_delay();

  // Relaxed: any recent manner will do.
  void adjust(Manner manner) { manner_.store(manner, std::memory_order_relaxed); }
  [[nodiscard]] Manner manner() const { return manner_.load(std::memory_order_relaxed); }

 private:
  /// It exists only once the engine has been lent, so a program that only blocks has none.
  struct Post {
    ~Post();

    Poller poller;
    TimerFd ticker;
    EventFd bell;
    std::atomic<bool> stops = false;
    std::thread thread;
  };

  void set_scheduling() const;
  void run(Post& post);

  Engine& engine_;
  const ThreadOptions options_;
  const std::function<void()> on_wake_;
  const std::vector<int32_t> ranks_processors_ = allowed_processors();
  std::atomic<Manner> manner_{};
  bool watching_ = false;
  bool failed_ = false;
  std::unique_ptr<Post> post_;
};

}  // namespace tsmpi
