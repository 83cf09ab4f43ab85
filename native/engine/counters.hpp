#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "abi.hpp"

namespace tsmpi {

struct Counters {
  std::array<uint64_t, kCounterCount> values{};

  uint64_t& operator[](Counter counter) { return values[static_cast<size_t>(counter)]; }
  void add(Counter counter, uint64_t amount = 1) { (*this)[counter] += amount; }
};

}  // namespace tsmpi
