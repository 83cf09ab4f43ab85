#include "sched/loops.hpp"

#include <algorithm>
#include <vector>

namespace tsmpi {
namespace {

constexpr size_t kNoLoop = SIZE_MAX;

/// For each of a plan's values, the loop on whose counter it depends.
class Dependence {
 public:
  Dependence(const WordReader& reader, Plan& plan) : first_(plan.argument_count) {
    for (size_t loop = 0; loop < plan.loops.size(); loop++) loops_.push_back(loop);
    for (uint32_t index = 0; index < plan.formulas.size(); index++) {
      const size_t left = of(plan.formulas[index].left);
      const size_t right = of(plan.formulas[index].right);
      reader.require(left == right || std::max(left, right) == kNoLoop,
                     "an operand depends on two loops");
      loops_.push_back(std::min(left, right));
      if (loops_.back() != kNoLoop) plan.loops[loops_.back()].formulas.push_back(index);
    }
  }

  [[nodiscard]] size_t of(const Expression& operand) const {
    const auto value = static_cast<size_t>(operand.left);
    return operand.code == ExpressionCode::Variable && value >= first_ ? loops_[value - first_]
                                                                       : kNoLoop;
  }

 private:
  size_t first_;
  std::vector<size_t> loops_;
};

/// Returns the loop of each step.
std::vector<size_t> find_loops(const WordReader& reader, Plan& plan) {
  std::vector<size_t> loop_of(plan.steps.size(), kNoLoop);
  for (uint32_t end = 0; end < plan.steps.size(); end++) {
    const Step& repeat = plan.steps[end];
    if (repeat.code != StepCode::Repeat) continue;
    const auto is_constant = [](const Expression& operand) {
      return operand.code == ExpressionCode::Constant;
    };
    const auto number = static_cast<size_t>(repeat.operands[0].left);
    const int64_t first = repeat.operands[1].left;
    const int64_t iterations = repeat.operands[2].left;
    reader.require(std::ranges::all_of(repeat.operands, is_constant) &&
                       number < plan.loops.size() && plan.loops[number].iterations == 0 &&
                       first <= end && iterations >= 1 && iterations <= kMaxIterations,
                   "a repeat step has the wrong operands");
    plan.loops[number].first_step = static_cast<uint32_t>(first);
    plan.loops[number].iterations = iterations;
    for (auto index = static_cast<uint32_t>(first); index < end; index++) {
      const safe::Vector<uint32_t>& successors = plan.steps[index].successors;
      reader.require(loop_of[index] == kNoLoop, "two loops overlap");
      reader.require(!successors.empty() && std::ranges::max(successors) <= end,
                     "a step of a loop does not lead to its end alone");
      loop_of[index] = number;
    }
    loop_of[end] = number;
  }
  return loop_of;
}

}  // namespace

void link_loops(const WordReader& reader, Plan& plan) {
  if (plan.loops.empty() && plan.count(StepCode::Repeat) == 0) return;
  const Dependence dependence(reader, plan);
  const std::vector<size_t> loop_of = find_loops(reader, plan);
  const auto check = [&](const Expression& operand, size_t loop) {
    reader.require(dependence.of(operand) == kNoLoop || dependence.of(operand) == loop,
                   "a loop's counter is used outside it");
  };
  for (size_t index = 0; index < plan.steps.size(); index++) {
    const Step& step = plan.steps[index];
    for (const Expression& operand : step.operands) check(operand, loop_of[index]);
    if (step.condition) check(*step.condition, loop_of[index]);
  }
  check(plan.scratch_bytes, kNoLoop);
  check(plan.shared_bytes, kNoLoop);
}

}  // namespace tsmpi
