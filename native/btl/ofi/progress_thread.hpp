#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <thread>

#include "util/event_fd.hpp"
#include "util/ticket_lock.hpp"

namespace tsmpi::ofi {

/// Drives the provider while the rank computes or sleeps.
///
/// Under manual progress a provider moves data only inside its calls, so a fragment that it has
/// taken could wait for as long as the sender computes. And many providers have no descriptor to
/// sleep on. So the rank sleeps on `descriptor`, and this thread polls at growing intervals.
class ProgressThread {
 public:
  /// Why the thread is calling.
  struct Turn {
    /// Whether the rank is not polling.
    bool drives;
    bool has_socket_events;
    /// Whether the thread has slept for a whole interval.
    bool timed_out;
  };

  struct Outcome {
    bool moved = false;
    /// The provider's descriptor, if it will report the next event.
    int descriptor = -1;
  };

  /// `serve` is called with `lock` held. `sockets` is readable when it has sockets to serve.
  ProgressThread(TicketLock& lock, int sockets, std::function<Outcome(Turn)> serve);
  ProgressThread(const ProgressThread&) = delete;
  ProgressThread& operator=(const ProgressThread&) = delete;
  ~ProgressThread() { stop(); }

  void start();
  /// The caller must not hold the lock.
  void stop();

  // A signal handler may call the rest.

  [[nodiscard]] int descriptor() const { return rank_wakeup_.descriptor(); }
  void wake() const { wakeup_.signal(); }
  /// Relaxed, here and for `set_timers`: a stale value costs one interval.
  void note_poll() { polled_.store(true, std::memory_order_relaxed); }
  /// Whether `serve` must be called at intervals even while the rank polls.
  void set_timers(bool any) { has_timers_.store(any, std::memory_order_relaxed); }

  // The flags below are sequentially consistent. One side sets `armed_` and then reads
  // `has_work_`, and the other does the reverse, so at least one sees the other.

  /// Until this is called, the thread waits only for sockets.
  void begin_polling() { in_use_.store(true); }
  [[nodiscard]] bool in_use() const { return in_use_.load(); }
  /// Says that `poll` has work, and wakes the rank if it sleeps.
  void notify_rank();
  [[nodiscard]] bool has_work() const { return has_work_.load(); }
  bool take_work() { return has_work() && has_work_.exchange(false); }
  /// Returns false if `poll` has work already.
  bool arm();
  void disarm();

 private:
  void run();

  TicketLock& lock_;
  int sockets_;
  std::function<Outcome(Turn)> serve_;
  EventFd wakeup_;
  EventFd rank_wakeup_;
  std::atomic<bool> polled_ = false;
  std::atomic<bool> has_timers_ = false;
  std::atomic<bool> in_use_ = false;
  std::atomic<bool> has_work_ = false;
  std::atomic<bool> armed_ = false;
  std::atomic<bool> stopping_ = false;
  std::thread thread_;
};

}  // namespace tsmpi::ofi
