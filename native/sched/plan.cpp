#include "sched/plan.hpp"

#include <algorithm>
#include <array>

#include "sched/loops.hpp"

namespace tsmpi {
namespace {

/// Each chunk in flight has its own variables and regions.
constexpr int64_t kMaxVariables = 1 << 12;
/// Of a collective's arguments, and of its variables.
constexpr int64_t kMaxCollectiveWords = 1 << 26;
constexpr int64_t kMaxLoops = 1 << 16;
/// Bounds the time and the stack that evaluating one of a protocol's expressions takes.
constexpr int64_t kMaxNodes = 512;

bool allows(PlanRole role, StepCode code) {
  switch (code) {
    case StepCode::Register:
    case StepCode::Release:
    case StepCode::Notify:
    case StepCode::Peek:
    case StepCode::Expect: return role != PlanRole::Collective;
    case StepCode::Announce:
    case StepCode::Write:
    case StepCode::AwaitChunks:
    case StepCode::SendFragments: return role == PlanRole::Sender;
    case StepCode::Read:
    case StepCode::Offer:
    case StepCode::SetSentinel:
    case StepCode::Watch:
    case StepCode::ForEachChunk:
    case StepCode::ReceiveFragments: return role == PlanRole::Receiver;
    case StepCode::Send:
    case StepCode::Receive:
    case StepCode::Lend:
    case StepCode::Borrow:
    case StepCode::Copy:
    case StepCode::CopyStrided:
    case StepCode::HandBack:
    case StepCode::Convert:
    case StepCode::Fill:
    case StepCode::Repeat:
    case StepCode::Reduce: return role == PlanRole::Collective;
  }
  return false;
}

bool takes(StepCode code, size_t operands) {
  switch (code) {
    case StepCode::Offer: return operands <= kMaxNoticeWords;
    case StepCode::Announce: return operands >= 1 && operands <= 1 + kMaxNoticeWords;
    case StepCode::Notify: return operands >= 2 && operands <= 2 + kMaxNoticeWords;
    case StepCode::Release:
    case StepCode::AwaitChunks:
    case StepCode::ReceiveFragments: return operands == 1;
    case StepCode::Peek:
    case StepCode::SetSentinel:
    case StepCode::Expect: return operands == 2;
    case StepCode::Watch:
    case StepCode::SendFragments: return operands == 4;
    case StepCode::Lend:
    case StepCode::Borrow:
    case StepCode::ForEachChunk: return operands == 6;
    case StepCode::Read:
    case StepCode::Write: return operands == 4 + kRegionWords;
    case StepCode::Send:
    case StepCode::Receive:
    case StepCode::Register:
    case StepCode::Fill:
    case StepCode::Copy: return operands == 5;
    case StepCode::Convert:
    case StepCode::Reduce: return operands == 7;
    case StepCode::CopyStrided: return operands == 12;
    case StepCode::Repeat:
    case StepCode::HandBack: return operands == 3;
  }
  return false;
}

void check_expression_sizes(const WordReader& reader, const Plan& plan) {
  std::vector<int64_t> nodes;
  for (const Expression& expression : plan.expressions) {
    nodes.push_back(expression.is_operator() ? 1 + nodes[static_cast<size_t>(expression.left)] +
                                                   nodes[static_cast<size_t>(expression.right)]
                                             : 1);
    reader.require(nodes.back() <= kMaxNodes, "an expression is too large");
  }
}

/// Replaces each operator by the variable that holds the result of its formula.
void extract_formulas(Plan& plan) {
  for (Expression& expression : plan.expressions) {
    if (!expression.is_operator()) continue;
    const auto result = static_cast<int64_t>(plan.first_result() + plan.formulas.size());
    plan.formulas.push_back({.code = expression.code,
                             .left = plan.expressions[static_cast<size_t>(expression.left)],
                             .right = plan.expressions[static_cast<size_t>(expression.right)]});
    expression = {.code = ExpressionCode::Variable, .left = result};
  }
}

Expression read_operand(WordReader& reader, const Plan& plan) {
  const Expression& operand =
      plan.expressions[reader.index("an unknown operand", plan.expressions.size())];
  reader.require(plan.role != PlanRole::Collective || operand.left >= 0, "an operand is negative");
  return operand;
}

/// A step may depend only on earlier ones, so the graph has no cycle.
void read_steps(WordReader& reader, Plan& plan) {
  const uint32_t count = reader.count();
  for (uint32_t index = 0; index < count; index++) {
    Step step{};
    const bool is_protocol = plan.role != PlanRole::Collective;
    const int64_t word =
        reader.next("an unknown step", 0, (is_protocol ? 2 : 1) * kConditionalStep - 1);
    step.code = static_cast<StepCode>(word % kConditionalStep);
    reader.require(allows(plan.role, step.code), "a step does not belong in it");
    if (word >= kConditionalStep) {
      reader.require(step.code != StepCode::Announce && step.code != StepCode::Offer,
                     "its first message has a condition");
      step.condition = read_operand(reader, plan);
    }
    if (!is_protocol) {
      step.lane =
          static_cast<Lane>(reader.next("an unknown lane", 0, static_cast<int64_t>(Lane::Wait)));
      step.level = static_cast<uint32_t>(reader.next("an unknown level", 0, kMaxLevel));
      plan.has_lanes |= step.lane != Lane::Any;
      const Expression condition = read_operand(reader, plan);
      if (condition.code != ExpressionCode::Constant || condition.left == 0)
        step.condition = condition;
    }
    for (uint32_t remaining = reader.count(); remaining > 0; remaining--)
      step.operands.push_back(read_operand(reader, plan));
    reader.require(takes(step.code, step.operands.size()), "a step has the wrong operands");
    reader.require(
        !step.is_message() || step.operands[kPeerOperand].code == ExpressionCode::Constant,
        "a peer is no constant");
    step.dependency_count = reader.count();
    for (uint32_t remaining = step.dependency_count; remaining > 0; remaining--) {
      plan.steps[reader.index("a step waits on a later one", index)].successors.push_back(index);
    }
    plan.steps.push_back(std::move(step));
  }
  for (auto step = plan.steps.rbegin(); step != plan.steps.rend(); ++step) {
    step->has_active_successor = std::ranges::any_of(step->successors, [&](uint32_t next) {
      return plan.steps[next].is_active() || plan.steps[next].has_active_successor;
    });
  }
}

Plan read_plan(WordReader& reader, PlanRole role, const std::string& label) {
  Plan plan;
  plan.label = label;
  plan.role = role;
  const auto size = [&](int64_t min, int64_t max) {
    return static_cast<uint64_t>(reader.next("its header is wrong", min, max));
  };
  if (role == PlanRole::Collective) {
    plan.argument_count = size(0, kMaxCollectiveWords);
    plan.variable_count = size(0, kMaxCollectiveWords);
    plan.loops.resize(size(0, kMaxLoops));
    plan.expressions = read_expressions(reader, plan.first_result());
    extract_formulas(plan);
    read_steps(reader, plan);
    plan.scratch_bytes = read_operand(reader, plan);
    plan.shared_bytes = read_operand(reader, plan);
    plan.expressions = {};
    link_loops(reader, plan);
    return plan;
  }
  plan.argument_count = size(0, kMaxNoticeWords);
  plan.variable_count =
      size(static_cast<int64_t>(Variable::Announced) + static_cast<int64_t>(plan.argument_count),
           kMaxVariables);
  plan.region_count = size(0, kMaxVariables);
  plan.expressions = read_expressions(reader, plan.variable_count);
  check_expression_sizes(reader, plan);
  read_steps(reader, plan);
  reader.require(plan.steps.size() <= kMaxProtocolSteps, "it has too many steps");
  return plan;
}

bool suits_chunk(const Step& step) {
  constexpr std::array kAllowed{
      StepCode::Register, StepCode::Release, StepCode::Notify,        StepCode::Expect,
      StepCode::Read,     StepCode::Write,   StepCode::SendFragments, StepCode::ReceiveFragments};
  return std::ranges::count(kAllowed, step.code) > 0;
}

}  // namespace

Plan Plan::load(std::span<const double> words, PlanRole role, const std::string& label) {
  WordReader reader(words, "the plan of " + label);
  Plan plan = read_plan(reader, role, label);
  const size_t loops = plan.count(StepCode::ForEachChunk) + plan.count(StepCode::AwaitChunks);
  reader.require(loops <= 1 && plan.count(StepCode::Announce) + plan.count(StepCode::Offer) <= 1,
                 "it repeats a step that may come once");
  if (loops > 0) {
    plan.body = safe::share(read_plan(reader, role, label));
    reader.require(!plan.body->steps.empty() && std::ranges::all_of(plan.body->steps, suits_chunk),
                   "a chunk has the wrong steps");
  }
  reader.require(reader.finished(), "words follow its end");
  return plan;
}

size_t Plan::count(StepCode code) const {
  return static_cast<size_t>(std::ranges::count(steps, code, &Step::code));
}

std::vector<int64_t> Plan::peers() const {
  std::vector<int64_t> ranks;
  for (const Step& step : steps) {
    if (step.is_message()) ranks.push_back(step.operands[kPeerOperand].left);
  }
  return ranks;
}

int64_t Plan::compute(const Expression& expression, const int64_t* variables) const {
  return apply(expression.code,
               evaluate(expressions[static_cast<size_t>(expression.left)], variables),
               evaluate(expressions[static_cast<size_t>(expression.right)], variables));
}

void Plan::compute_values(uint64_t input_bytes, uint64_t output_bytes, ConstBytes arguments,
                          std::span<int64_t> values) const {
  values[static_cast<size_t>(PlanArgument::InputBytes)] = static_cast<int64_t>(input_bytes);
  values[static_cast<size_t>(PlanArgument::OutputBytes)] = static_cast<int64_t>(output_bytes);
  for (auto index = static_cast<size_t>(PlanArgument::Blocks); index < argument_count; index++) {
    const auto bytes = tsmpi::load<double>(arguments.data() + index * sizeof(double));
    const bool is_length = bytes >= 0 && bytes <= static_cast<double>(kMaxLength);
    values[index] = is_length ? static_cast<int64_t>(bytes) : -1;
  }
  int64_t* result = values.data() + argument_count;
  if (!loops.empty()) [[unlikely]]
    result = std::fill_n(result, loops.size(), 0);
  for (const Formula& formula : formulas) *result++ = formula.value_in(values.data());
}

bool Plan::advance_loop(size_t loop, std::span<int64_t> values) const {
  if (++values[argument_count + loop] >= loops[loop].iterations) return false;
  for (const uint32_t index : loops[loop].formulas)
    values[first_result() + index] = formulas[index].value_in(values.data());
  return true;
}

}  // namespace tsmpi
