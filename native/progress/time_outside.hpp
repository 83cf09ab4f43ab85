#pragma once

#include <atomic>
#include <optional>

#include "progress/progress_pass.hpp"

namespace tsmpi {

/// How long a rank has been outside the library with work pending. Any thread may read it.
class TimeOutside {
 public:
  // Sequentially consistent. A progress thread clears its "check scheduled" flag and then reads
  // this. The rank writes this and then reads the flag. At least one of them sees the other's
  // write.

  void begin() { since_.store(Clock::now()); }
  void end() { since_.store(kNever); }

  /// Empty while the rank is inside the library, or if it left no work.
  [[nodiscard]] std::optional<Clock::duration> length() const {
    const Clock::time_point since = since_.load();
    return since == kNever ? std::nullopt : std::optional(Clock::now() - since);
  }

 private:
  static constexpr Clock::time_point kNever{};

  std::atomic<Clock::time_point> since_ = kNever;
};

}  // namespace tsmpi
