#pragma once

#include <sys/timerfd.h>

#include <chrono>
#include <cstdint>

#include "util/descriptor.hpp"

namespace tsmpi {

inline timespec to_timespec(std::chrono::nanoseconds time) {
  constexpr int64_t kPerSecond = std::nano::den;
  return {.tv_sec = time.count() / kPerSecond, .tv_nsec = time.count() % kPerSecond};
}

/// A descriptor that becomes readable after a delay.
class TimerFd {
 public:
  [[nodiscard]] int descriptor() const { return timer_.get(); }

  /// Replaces any earlier delay, expired or not. Zero stops the timer.
  void set(std::chrono::nanoseconds delay) const {
    const itimerspec times{.it_interval = {}, .it_value = to_timespec(delay)};
    ::timerfd_settime(timer_.get(), 0, &times, nullptr);
  }

  /// Makes the descriptor unreadable again after the timer has expired.
  void clear() const {
    uint64_t ticks = 0;
    [[maybe_unused]] const ssize_t count = ::read(timer_.get(), &ticks, sizeof ticks);
  }

 private:
  Descriptor timer_ = Descriptor::checked(
      ::timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK), "timerfd_create");
};

}  // namespace tsmpi
