#pragma once

#include <cstddef>
#include <cstdint>

#include "abi.hpp"

namespace tsmpi {

/// Sets target[i] = left[i] ∘ right[i]. The target may be the same as either operand, but must not
/// partly overlap one.
using ReduceKernel = void (*)(std::byte* target, const std::byte* left, const std::byte* right,
                              size_t bytes);

/// Runs a kernel so that its stores do not straddle cache lines, which takes a quarter less time.
/// The bits of the result do not depend on the addresses.
void reduce_by_lines(ReduceKernel kernel, std::byte* target, const std::byte* left,
                     const std::byte* right, size_t bytes);

/// Runs a kernel in the quicker way for this length.
inline void reduce(ReduceKernel kernel, std::byte* target, const std::byte* left,
                   const std::byte* right, size_t bytes) {
  constexpr size_t kLongBytes = 8192;
  if (bytes < kLongBytes) return kernel(target, left, right, bytes);
  reduce_by_lines(kernel, target, left, right, bytes);
}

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
