#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "abi.hpp"
#include "core/timeline.hpp"

namespace tsmpi {

/// An engine's statistics and its trace.
struct Counters {
  /// Null unless tracing is on.
  safe::Owned<Timeline> timeline;
  std::array<uint64_t, kCounterCount> values{};

  uint64_t& operator[](Counter counter) { return values[static_cast<size_t>(counter)]; }
  void add(Counter counter, uint64_t amount = 1) { (*this)[counter] += amount; }
  void add_level(Counter first, uint32_t level) {
    static_assert(static_cast<int32_t>(Counter::RankLevels) + kMaxLevel ==
                      static_cast<int32_t>(Counter::HelperLevels) &&
                  static_cast<int32_t>(Counter::HelperLevels) + kMaxLevel ==
                      static_cast<int32_t>(Counter::ServedAccesses));
    values[static_cast<size_t>(first) + level - 1]++;
  }

  /// Counts without the engine's lock. Relaxed: nothing is ordered by a count.
  void tally(Counter counter, uint64_t amount = 1) {
    std::atomic_ref((*this)[counter]).fetch_add(amount, std::memory_order_relaxed);
  }
  uint64_t read(Counter counter) {
    return std::atomic_ref((*this)[counter]).load(std::memory_order_relaxed);
  }
};

}  // namespace tsmpi
