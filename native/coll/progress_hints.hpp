#pragma once

#include <array>
#include <bit>
#include <cstdint>

#include "abi.hpp"

namespace tsmpi {

/// How the pending collectives want to be advanced: a count for each flag from `NoAsyncProgress`
/// on.
class ProgressHints {
 public:
  void add(int32_t flags) { change(flags, 1); }
  void remove(int32_t flags) { change(flags, -1); }
  [[nodiscard]] int32_t count(Flag flag) const { return counts_[bit_of(flag) - bit_of(kFirst)]; }

 private:
  static constexpr Flag kFirst = Flag::NoAsyncProgress;

  static constexpr size_t bit_of(Flag flag) {
    return static_cast<size_t>(std::countr_zero(static_cast<uint32_t>(flag)));
  }

  void change(int32_t flags, int32_t by) {
    flags >>= bit_of(kFirst);
    for (size_t bit = 0; flags != 0 && bit < counts_.size(); bit++, flags >>= 1)
      counts_[bit] += (flags & 1) * by;
  }

  std::array<int32_t, 4> counts_{};
};

}  // namespace tsmpi
