#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "core/buffer_observer.hpp"
#include "memory/reduce.hpp"
#include "memory/scratch_blocks.hpp"
#include "sched/plan_instance.hpp"
#include "util/block.hpp"

namespace tsmpi {

constexpr auto kOwnBuffers = static_cast<size_t>(BufferId::Borrowed);
/// The input and the output.
constexpr size_t kProgramBuffers = 2;

/// One execution of a collective's plan.
struct CollectiveInstance : PlanInstance {
  /// By `BufferId`. One that has a layout is a `Buffer::span`.
  std::array<Bytes, kOwnBuffers> buffers;
  std::array<Layout, kProgramBuffers> layouts;
  std::array<AllocationId, kOwnBuffers> allocations{};
  /// Scratch that is too short to be worth a block of `ScratchBlocks`. It stays between uses.
  Block short_scratch;
  std::optional<ScratchBlocks::Scratch> scratch;
  std::optional<ScratchBlocks::Scratch> shared;
  Reduction reduction;
  BufferObserver* observer = nullptr;
  /// Its part of `CollectiveExecutor::pending_bytes`.
  uint64_t pending_bytes = 0;
  /// Reduce steps that wait for a JavaScript operator, in the order of their upcalls.
  List<StepState> awaiting_operator;

  /// See `Flag::OutlastsMismatch`.
  bool has_mismatch = false;

  [[nodiscard]] bool stopped() const { return status != StatusCode::Pending; }
  [[nodiscard]] bool has_range(uint64_t buffer, uint64_t offset, uint64_t length) const {
    return buffer < buffers.size() && fits(offset, length, buffers[buffer].size());
  }
  [[nodiscard]] bool has_layout(uint64_t buffer) const {
    return buffer < layouts.size() && layouts[buffer];
  }
  /// For a range that it has. The result has a layout only if the range has gaps.
  [[nodiscard]] Buffer range(uint64_t buffer, uint64_t offset, uint64_t length) const {
    if (!has_layout(buffer)) [[likely]]
      return {.span = buffers[buffer].subspan(offset, length)};
    return Buffer{.span = buffers[buffer], .layout = layouts[buffer]}
        .part(offset, length)
        .simplified();
  }
  /// Whether the addresses of ranges in two buffers say if the ranges overlap. With a layout, they
  /// are only positions, which can be compared within one buffer, or in a call that is in place.
  [[nodiscard]] bool are_comparable(uint64_t one, uint64_t other) const {
    return one == other || !(has_layout(one) || has_layout(other)) ||
           (has_layout(one) && has_layout(other) && has(request->flags, Flag::InPlace));
  }
};

/// The instance of a step that belongs to a collective's plan.
inline CollectiveInstance& collective_of(const StepState& step) {
  return static_cast<CollectiveInstance&>(*step.instance);
}

/// Null unless the request is a collective that is running.
inline CollectiveInstance* collective_of(const Request& request) {
  return request.role == Request::Role::Collective
             ? static_cast<CollectiveInstance*>(request.instance)
             : nullptr;
}

}  // namespace tsmpi
