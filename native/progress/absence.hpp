#pragma once

#include <atomic>
#include <optional>

#include "progress/turn.hpp"

namespace tsmpi {

/// How long a rank has been outside the library with its engine lent. Any thread may ask.
class Absence {
 public:
  // Sequentially consistent: a helper that stops ticking and then asks cannot miss a rank that
  // leaves and then looks whether it ticks.

  void begin() { since_.store(Clock::now()); }
  void end() { since_.store(kNever); }

  /// Nothing while the rank is inside, or has left nothing to do.
  [[nodiscard]] std::optional<Clock::duration> length() const {
    const Clock::time_point since = since_.load();
    return since == kNever ? std::nullopt : std::optional(Clock::now() - since);
  }

 private:
  static constexpr Clock::time_point kNever{};

  std::atomic<Clock::time_point> since_ = kNever;
};

}  // namespace tsmpi
