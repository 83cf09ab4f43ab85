#pragma once

#include <sys/timerfd.h>

#include <chrono>
#include <cstdint>

#include "support/descriptor.hpp"

namespace tsmpi {

/// A descriptor that becomes readable after a delay.
class Ticker {
 public:
  [[nodiscard]] int descriptor() const { return timer_.get(); }

  /// Replaces an earlier delay, and its tick. The delay is under a second, and zero stops it.
  void set(std::chrono::nanoseconds delay) const {
    const itimerspec times{.it_interval = {}, .it_value = {.tv_sec = 0, .tv_nsec = delay.count()}};
    ::timerfd_settime(timer_.get(), 0, &times, nullptr);
  }

 private:
  Descriptor timer_ =
      Descriptor::checked(::timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC), "timerfd_create");
};

}  // namespace tsmpi
