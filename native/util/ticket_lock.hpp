#pragma once

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cstdint>

#include "util/cores.hpp"

namespace tsmpi {

/// A lock that threads get in the order of their arrival. A signal handler may call `try_lock` and
/// `unlock`.
///
/// All accesses are sequentially consistent: either a waiter sees its ticket served, or the thread
/// that unlocks sees the waiter.
class TicketLock {
 public:
  void lock() {
    const uint32_t ticket = next_.fetch_add(1);
    for (uint32_t spins = 0;; spins++) {
      const uint32_t served = served_.load();
      if (served == ticket) return;
      if (spins < kSpins) {
        relax();
      } else {
        futex(FUTEX_WAIT_PRIVATE, served);
      }
    }
  }

  /// Never waits, and never overtakes a thread that is waiting.
  bool try_lock() {
    uint32_t served = served_.load();
    return next_.compare_exchange_strong(served, served + 1);
  }

  void unlock() {
    if (served_.fetch_add(1) + 1 != next_.load()) futex(FUTEX_WAKE_PRIVATE, INT32_MAX);
  }

  [[nodiscard]] bool is_held() const { return next_.load() != served_.load(); }
  /// For the holder: whether a thread is waiting.
  [[nodiscard]] bool is_wanted() const { return next_.load() - served_.load() > 1; }

 private:
  /// About ten microseconds. A holder that takes longer may be waiting for this very core.
  static constexpr uint32_t kSpins = 200;

  void futex(int operation, uint32_t value) {
    ::syscall(SYS_futex, &served_, operation, value, nullptr, nullptr, 0);
  }

  std::atomic<uint32_t> next_ = 0;
  std::atomic<uint32_t> served_ = 0;
};

}  // namespace tsmpi
