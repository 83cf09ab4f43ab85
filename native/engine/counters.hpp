#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "abi.hpp"

namespace tsmpi {

struct Counters {
  std::array<uint64_t, kCounterCount> values{};

  void add(Counter counter, uint64_t amount = 1) { values[static_cast<size_t>(counter)] += amount; }
};

}  // namespace tsmpi
