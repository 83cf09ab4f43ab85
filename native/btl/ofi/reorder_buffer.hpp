#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "util/bytes.hpp"

namespace tsmpi::ofi {

/// Puts one peer's fragments in the order of their sequence numbers, which wrap around.
class ReorderBuffer {
 public:
  explicit ReorderBuffer(uint32_t first = 0) : next_(first) {}

  /// Calls `deliver` with each fragment that is now next in order.
  template <class Deliver>
  void add(uint32_t sequence, ConstBytes fragment, Deliver deliver) {
    if (sequence != next_) [[unlikely]] {
      early_.try_emplace(sequence, fragment.begin(), fragment.end());
      return;
    }
    next_++;
    deliver(fragment);
    while (!early_.empty()) {
      const auto next = early_.extract(next_);
      if (!next) break;
      next_++;
      deliver(ConstBytes(next.mapped()));
    }
  }

  /// Whether every fragment before this one has been delivered. Later ones may have been too.
  [[nodiscard]] bool has_reached(uint32_t sequence) const {
    return static_cast<int32_t>(next_ - sequence) >= 0;
  }

  void clear() { early_.clear(); }

 private:
  uint32_t next_;
  /// The fragments that have overtaken an earlier one.
  std::map<uint32_t, std::vector<std::byte>> early_;
};

}  // namespace tsmpi::ofi
