#pragma once

#include <cstddef>
#include <cstdint>

#include "abi.hpp"

namespace tsmpi {

/// Sets target[i] = left[i] ∘ right[i]. The target may be either operand, but not overlap one.
using ReduceKernel = void (*)(std::byte* target, const std::byte* left, const std::byte* right,
                              size_t bytes);

struct Reduction {
  /// Null where TypeScript applies the operator.
  ReduceKernel kernel = nullptr;
  /// The bytes that the operator must see together.
  uint64_t group_bytes = 1;
};

/// Each processor that has one set has those before it. All give the same results.
enum class Instructions : uint8_t { Portable, Avx2, Avx512 };

Instructions widest_instructions();

/// Throws if the operator does not suit the element type.
Reduction find_reduction(OperatorCode code, ElementCode element, uint64_t width,
                         Instructions set = widest_instructions());

}  // namespace tsmpi
