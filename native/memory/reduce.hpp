#pragma once

#include <cstddef>
#include <cstdint>

#include "abi.hpp"

namespace tsmpi {

/// Sets target[i] = left[i] ∘ right[i]. The target may be the same as either operand, but must not
/// partly overlap one.
using ReduceKernel = void (*)(std::byte* target, const std::byte* left, const std::byte* right,
                              size_t bytes);

struct Reduction {
  /// Null for a user-defined operator, which TypeScript applies.
  ReduceKernel kernel = nullptr;
  /// The size of the smallest unit that the operator works on, such as a value with its index.
  uint64_t group_bytes = 1;
};

/// Instruction sets. A processor that has one also has those before it. All give the same results.
enum class Instructions : uint8_t { Portable, Avx2, Avx512 };

Instructions widest_instructions();

/// Throws if the operator does not apply to the element type.
Reduction find_reduction(OperatorCode code, ElementCode element, uint64_t width,
                         Instructions set = widest_instructions());

}  // namespace tsmpi
