#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>

#include "core/counters.hpp"
#include "guard/faults.hpp"

namespace tsmpi {

/// What the guards of one call have cost, and how long the program has waited at them. Times are in
/// microseconds.
class GuardRecord {
 public:
  explicit GuardRecord(Counters& counters) : counters_(counters) {}

  /// Any thread may call this, even in a signal handler.
  void add_wait(const GuardWait& wait) {
    const auto nanoseconds = static_cast<uint64_t>(1e3 * (wait.ended - wait.began));
    counters_.tally(Counter::GuardFaults, wait.is_fault ? 1 : 0);
    counters_.tally(Counter::GuardWaitNanoseconds, nanoseconds);
    // Relaxed: the sum orders nothing, and each thread gets a slot of its own.
    waited_ns_.fetch_add(nanoseconds, std::memory_order_relaxed);
    const size_t slot = wait_count_.fetch_add(1, std::memory_order_relaxed);
    if (slot < waits_.size()) waits_[slot] = wait;
  }
  /// With the engine's lock held: pages have been protected or unprotected since `began`.
  void add_cost(double began) { cost_ += Timeline::now() - began; }

  [[nodiscard]] double cost() const { return cost_; }
  [[nodiscard]] double waited() const {
    return static_cast<double>(waited_ns_.load(std::memory_order_relaxed)) / 1e3;
  }
  /// The first waits. Call it once the guards have been destroyed, so that no thread adds any.
  [[nodiscard]] std::span<const GuardWait> waits() const {
    return std::span(waits_).first(std::min(wait_count_.load(), waits_.size()));
  }

 private:
  static constexpr size_t kMaxWaits = 128;

  Counters& counters_;
  double cost_ = 0;
  std::atomic<uint64_t> waited_ns_ = 0;
  std::atomic<size_t> wait_count_ = 0;
  std::array<GuardWait, kMaxWaits> waits_;
};

}  // namespace tsmpi
