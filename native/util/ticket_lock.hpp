#pragma once

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cstdint>

#include "util/cores.hpp"

namespace tsmpi {

/// Lets one thread through at a time, in the order of arrival. A signal handler may try it and
/// release it.
///
/// All accesses are sequentially consistent: either a waiter sees its turn, or whoever releases
/// sees the waiter.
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

  /// Never waits, and never goes before a thread that does.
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
  /// Some ten microseconds. A holder that takes longer may need this very core.
  static constexpr uint32_t kSpins = 200;

  void futex(int operation, uint32_t value) {
    ::syscall(SYS_futex, &served_, operation, value, nullptr, nullptr, 0);
  }

  std::atomic<uint32_t> next_ = 0;
  std::atomic<uint32_t> served_ = 0;
};

}  // namespace tsmpi
