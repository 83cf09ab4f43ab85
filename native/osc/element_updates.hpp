#pragma once

#include <array>
#include <cstdint>

#include "memory/reduce.hpp"
#include "osc/access.hpp"

namespace tsmpi {

/// Applies accesses to the memory of a window with one element type.
///
/// Integers are updated by the processor's atomic instructions, so they also agree with
/// JavaScript's `Atomics` and with a coherent adapter. Floats and pairs are updated under the
/// part's update lock, which lets long arrays use vector instructions.
class ElementUpdates {
 public:
  explicit ElementUpdates(ElementCode element);

  [[nodiscard]] bool is_integer() const { return is_integer_; }
  [[nodiscard]] uint64_t element_bytes() const { return element_bytes_; }

  /// Whether the action exists for this type, and the range consists of whole operands.
  [[nodiscard]] bool allows(const Action& action, uint64_t offset, uint64_t bytes) const;
  /// Whether `apply` needs the update lock.
  [[nodiscard]] bool needs_lock(const Action& action) const;
  /// `data` and `result` may have any alignment.
  void apply(const Action& action, Bytes target, const std::byte* data, std::byte* result) const;

 private:
  [[nodiscard]] const Reduction& reduction_for(const Action& action) const {
    return reductions_[static_cast<size_t>(action.operation)];
  }
  void compare_and_swap(Bytes target, const std::byte* data, std::byte* result) const;

  std::array<Reduction, static_cast<size_t>(OperatorCode::Replace) + 1> reductions_;
  uint64_t element_bytes_;
  bool is_integer_;
};

}  // namespace tsmpi
