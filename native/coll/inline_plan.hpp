#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "core/counters.hpp"
#include "core/peers.hpp"
#include "sched/plan.hpp"
#include "util/bytes.hpp"

namespace tsmpi {

/// A set of a plan's steps, one bit for each.
using StepSet = uint64_t;

/// The input, the output and the scratch buffer, by `BufferId`.
using InlineBuffers = std::array<Bytes, static_cast<size_t>(BufferId::Shared)>;

/// A step in the form that `InlineExecutor` runs, with its operands computed and checked.
struct InlineStep {
  StepSet dependencies = 0;
  StepSet successors = 0;
  /// For a send: itself and the later sends that differ only in their peers, if there are any.
  StepSet multicast = 0;
  /// `Copy` with no length if the step is skipped.
  StepCode code = StepCode::Copy;
  /// A message has one range. A copy or a reduction has its target, and then its operands.
  std::array<uint8_t, 3> buffers{};
  std::array<uint32_t, 3> offsets{};
  uint32_t length = 0;
  int32_t peer = 0;
  uint32_t ordinal = 0;
};

/// A collective's plan that is simple enough to run inline: it has few steps, and they only send,
/// receive, copy and reduce within the call's own buffers.
///
/// It keeps its steps' operands for the latest lengths, so a repeated call computes and checks
/// nothing.
class InlinePlan {
 public:
  /// The most bytes in the input and the output together, and in the scratch buffer.
  static constexpr uint64_t kMaxBytes = uint64_t{256} << 10;

  /// What the operands and their checks depend on, apart from counts.
  struct Lengths {
    uint64_t input = UINT64_MAX;
    uint64_t output = 0;
    /// From the output to the input, if the call is in place.
    int64_t distance = 0;
    uint64_t group = 0;

    bool operator==(const Lengths&) const = default;
  };

  /// Null if the plan is not simple enough.
  static std::shared_ptr<InlinePlan> from(const std::shared_ptr<const Plan>& plan);

  /// Computes the operands. Returns false if a message is not eager, or a step fails a check. The
  /// scheduler then runs the plan, and reports the fault.
  bool prepare(const Lengths& lengths, bool in_place, ConstBytes arguments, Peers& peers) {
    if (lengths == prepared_ && arguments.empty()) [[likely]]
      return runs_;
    return compute(lengths, in_place, arguments, peers);
  }

  /// The arguments of the latest `prepare`, as a call passes them.
  [[nodiscard]] std::vector<double> arguments() const;
  /// Counts the steps that have a level, as the scheduler does when they finish.
  void count_levels(Counters& counters) const;

  std::vector<InlineStep> steps;
  StepSet all = 0;
  /// The steps that depend on no other.
  StepSet roots = 0;
  StepSet sends = 0;
  uint64_t scratch_bytes = 0;
  bool has_levels = false;

 private:
  bool compute(const Lengths& lengths, bool in_place, ConstBytes arguments, Peers& peers);
  [[nodiscard]] bool is_skipped(const Step& step) const {
    return step.condition && step.condition->value_in(values_.data()) == 0;
  }
  /// Returns false if a range of the step lies outside its buffer.
  bool place(const Step& step, InlineStep& placed, const Lengths& lengths) const;

  Lengths prepared_;
  bool runs_ = false;
  std::vector<int64_t> values_;
  std::shared_ptr<const Plan> plan_;
};

}  // namespace tsmpi
