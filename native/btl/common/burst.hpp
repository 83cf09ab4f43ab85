#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

namespace tsmpi::net {

/// Decides which short fragments of one connection are held back, so that the kernel sends several
/// in one segment. Sending a segment takes ten times as long as adding to one.
///
/// A burst is a run of fragments with no poll and no pause between them. Its first fragment always
/// leaves at once. So do the first few if the last burst had no more, as in a program that sends a
/// length and then its data: holding those back would save little, and delay them.
class Burst {
 public:
  using Clock = std::chrono::steady_clock;

  /// Longer fragments fill segments well enough by themselves.
  static constexpr size_t kMaxPayloadBytes = 4096;

  /// Returns whether to hold back a fragment that is sent now. `polls` counts the transport's
  /// polls.
  bool add(uint64_t polls, Clock::time_point now) {
    if (polls != polls_ || now - last_sent_ > kMaxPause) {
      was_long_ = length_ > kFewFragments;
      length_ = 0;
    }
    polls_ = polls;
    length_ = std::min(length_, kFewFragments) + 1;
    return length_ > (was_long_ ? 1 : kFewFragments);
  }

  /// Call it after the system call, whose time is no pause.
  void note_sent(Clock::time_point now) { last_sent_ = now; }

 private:
  static constexpr uint32_t kFewFragments = 3;
  static constexpr std::chrono::microseconds kMaxPause{10};

  uint64_t polls_ = 0;
  Clock::time_point last_sent_;
  uint32_t length_ = 0;
  bool was_long_ = false;
};

}  // namespace tsmpi::net
