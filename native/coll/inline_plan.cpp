#include "coll/inline_plan.hpp"

#include <algorithm>
#include <limits>

namespace tsmpi {
namespace {

constexpr auto kInput = static_cast<uint8_t>(BufferId::Input);
constexpr auto kOutput = static_cast<uint8_t>(BufferId::Output);
constexpr size_t kOrdinalOperand = 4;

/// How many ranges a step names, or 0 if it cannot run inline.
size_t count_ranges(StepCode code) {
  switch (code) {
    case StepCode::Send:
    case StepCode::Receive: return 1;
    case StepCode::Copy: return 2;
    case StepCode::Reduce: return 3;
    default: return 0;
  }
}

/// Fills in the operands that are the same in every call. Returns false unless the step is simple.
bool translate(const Step& step, InlineStep& translated) {
  const size_t ranges = std::min(count_ranges(step.code), translated.buffers.size());
  for (size_t range = 0; range < ranges; range++) {
    const int64_t buffer = step.operands[1 + 2 * range].left;
    if (buffer >= std::ssize(InlineBuffers())) return false;
    translated.buffers[range] = static_cast<uint8_t>(buffer);
  }
  if (step.is_message()) {
    if (step.operands[kPeerOperand].left > INT32_MAX ||
        step.operands[kOrdinalOperand].code != ExpressionCode::Constant)
      return false;
    translated.peer = static_cast<int32_t>(step.operands[kPeerOperand].left);
    translated.ordinal = static_cast<uint32_t>(step.operands[kOrdinalOperand].left);
  }
  return ranges > 0 && (step.code == StepCode::Send || translated.buffers[0] != kInput);
}

bool differ_only_in_peer(const Step& one, const Step& other) {
  if (one.code != other.code || one.condition != other.condition) return false;
  for (size_t operand = 0; operand <= kOrdinalOperand; operand++) {
    if ((one.operands[operand] == other.operands[operand]) == (operand == kPeerOperand))
      return false;
  }
  return true;
}

/// Groups the sends that become ready together, and that one multicast can carry.
void find_multicasts(const Plan& plan, std::vector<InlineStep>& steps) {
  for (size_t first = 0; first < steps.size(); first++) {
    if (plan.steps[first].code != StepCode::Send) continue;
    for (size_t other = first + 1; other < steps.size(); other++) {
      if (steps[other].dependencies == steps[first].dependencies &&
          differ_only_in_peer(plan.steps[first], plan.steps[other]))
        steps[first].multicast |= StepSet{1} << first | StepSet{1} << other;
    }
  }
}

/// Whether the target of a copy or a reduction covers part of an operand, but not exactly all.
bool overwrites_operand(const InlineStep& step, bool in_place, int64_t distance) {
  for (size_t range = 1; range < count_ranges(step.code); range++) {
    const bool aliased = in_place && step.buffers[0] == kOutput && step.buffers[range] == kInput;
    if (!aliased && step.buffers[range] != step.buffers[0]) continue;
    const int64_t apart = int64_t{step.offsets[range]} + (aliased ? distance : 0) - step.offsets[0];
    if (apart != 0 && std::abs(apart) < step.length) return true;
  }
  return false;
}

bool splits_group(const InlineStep& step, uint64_t group) {
  const auto splits = [&](uint32_t bytes) {
    return ((group & (group - 1)) == 0 ? bytes & (group - 1) : bytes % group) != 0;
  };
  return splits(step.length) || std::ranges::any_of(step.offsets, splits);
}

}  // namespace

std::shared_ptr<InlinePlan> InlinePlan::from(const std::shared_ptr<const Plan>& plan) {
  if (plan->steps.size() > std::numeric_limits<StepSet>::digits) return nullptr;
  auto result = std::make_shared<InlinePlan>();
  result->steps.resize(plan->steps.size());
  for (size_t index = 0; index < plan->steps.size(); index++) {
    const Step& step = plan->steps[index];
    const StepSet self = StepSet{1} << index;
    if (!translate(step, result->steps[index])) return nullptr;
    for (const uint32_t successor : step.successors) {
      result->steps[index].successors |= StepSet{1} << successor;
      result->steps[successor].dependencies |= self;
    }
    result->all |= self;
    if (step.dependency_count == 0) result->roots |= self;
    if (step.code == StepCode::Send) result->sends |= self;
    result->has_levels |= step.level > 0;
  }
  find_multicasts(*plan, result->steps);
  result->values_.resize(plan->value_count());
  result->plan_ = plan;
  return result;
}

bool InlinePlan::place(const Step& step, InlineStep& placed, const Lengths& lengths) const {
  const std::array sizes{lengths.input, lengths.output, scratch_bytes};
  const auto extent = [&](size_t operand) {
    return static_cast<uint64_t>(step.operands[operand].value_in(values_.data()));
  };
  const uint64_t length = extent(0);
  placed.code = step.code;
  placed.length = static_cast<uint32_t>(length);
  for (size_t range = 0; range < count_ranges(step.code); range++) {
    const uint64_t offset = extent(2 + 2 * range);
    if (!fits(offset, length, sizes[placed.buffers[range]])) return false;
    placed.offsets[range] = static_cast<uint32_t>(offset);
  }
  return true;
}

[[gnu::noinline, gnu::flatten]] bool InlinePlan::compute(const Lengths& lengths, bool in_place,
                                                         ConstBytes arguments, Peers& peers) {
  prepared_ = lengths;
  runs_ = false;
  plan_->compute_values(lengths.input, lengths.output, arguments, values_);
  scratch_bytes = static_cast<uint64_t>(plan_->scratch_bytes.value_in(values_.data()));
  if (scratch_bytes > kMaxBytes || plan_->shared_bytes.value_in(values_.data()) != 0) return false;

  InlineStep* placed = steps.data();
  for (const Step& step : plan_->steps) {
    InlineStep& next = *placed++;
    if (is_skipped(step)) {
      next.code = StepCode::Copy;
      next.length = 0;
      continue;
    }
    if (!place(step, next, lengths)) return false;
    if (!step.is_message()) {
      if (overwrites_operand(next, in_place, lengths.distance)) return false;
      if (step.code == StepCode::Reduce && splits_group(next, lengths.group)) return false;
      continue;
    }
    if (!peers.exists(next.peer) || !peers[next.peer].resolved()) {
      // The next call may find a route.
      prepared_ = {};
      return false;
    }
    if (next.length > peers[next.peer].route.eager_bytes) return false;
  }
  return runs_ = true;
}

[[gnu::noinline]] void InlinePlan::count_levels(Counters& counters) const {
  for (const Step& step : plan_->steps) {
    if (step.level > 0 && !is_skipped(step)) counters.add_level(Counter::RankLevels, step.level);
  }
}

std::vector<double> InlinePlan::arguments() const {
  std::vector<double> arguments(plan_->argument_count);
  std::ranges::transform(std::span(values_).first(arguments.size()), arguments.begin(),
                         [](int64_t value) { return static_cast<double>(value); });
  return arguments;
}

}  // namespace tsmpi
