#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "abi.hpp"
#include "util/bytes.hpp"
#include "util/expression.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi {

/// An operator that a collective computes when it starts. Its operands are constants or variables.
struct Formula {
  ExpressionCode code;
  Expression left;
  Expression right;

  [[nodiscard]] int64_t value_in(const int64_t* values) const {
    return apply(code, left.value_in(values), right.value_in(values));
  }
};

/// No length in JavaScript is greater.
constexpr uint64_t kMaxLength = uint64_t{1} << 53;

/// Where a message step names its peer.
constexpr size_t kPeerOperand = 3;

/// A step as the plan describes it. Its operands are listed with `StepCode`.
struct Step {
  StepCode code;
  Lane lane;
  /// 0 for none.
  uint32_t level;
  uint32_t dependency_count;
  /// The step is skipped where this is 0.
  std::optional<Expression> condition;
  safe::Vector<Expression> operands;
  safe::Vector<uint32_t> successors;
  /// Whether a step that comes after it is active.
  bool has_active_successor;

  [[nodiscard]] bool is_message() const {
    return code == StepCode::Send || code == StepCode::Receive || code == StepCode::Lend ||
           code == StepCode::Borrow;
  }

  /// Whether it may take long, as registering memory does.
  [[nodiscard]] bool is_slow() const { return code == StepCode::Register; }

  /// Whether it takes this rank's processor before the peer can finish, or the data is in place.
  [[nodiscard]] bool is_active() const {
    return code != StepCode::Expect && code != StepCode::Watch && code != StepCode::Release;
  }
};

/// Consecutive steps of a collective that run again and again. The last of them is a repeat step,
/// which waits for all the others.
struct Loop {
  uint32_t first_step = 0;
  int64_t iterations = 0;
  /// The indices of the formulas that depend on its counter.
  safe::Vector<uint32_t> formulas;
};

/// A compiled graph of steps. Loading checks its structure, and the executor checks its values. A
/// signal handler may be the one to free it.
///
/// A protocol's operand is computed when its step starts, because earlier steps set its variables.
/// A collective's operands depend only on its arguments, so they are all computed when it starts.
/// Loading turns each into a constant, or a variable that indexes `PlanInstance::values`. Those
/// values are the arguments, a counter for each loop, and the results of the formulas.
struct Plan {
  /// Throws std::invalid_argument, naming `label`, if the words are not a plan for this role.
  static Plan load(std::span<const double> words, PlanRole role, const std::string& label);

  [[nodiscard]] int64_t evaluate(const Expression& expression, const int64_t* variables) const {
    if (expression.code == ExpressionCode::Constant) return expression.left;
    if (expression.code == ExpressionCode::Variable) return variables[expression.left];
    return compute(expression, variables);
  }

  /// How much room `compute_values` needs.
  [[nodiscard]] size_t value_count() const {
    return static_cast<size_t>(PlanArgument::Blocks) + first_result() + formulas.size();
  }
  [[nodiscard]] size_t first_result() const { return argument_count + loops.size(); }
  /// Fills in a collective's arguments, and computes its formulas from them. `arguments` are
  /// doubles, of which only those from `PlanArgument::Blocks` on are read.
  void compute_values(uint64_t input_bytes, uint64_t output_bytes, ConstBytes arguments,
                      std::span<int64_t> values) const;
  /// Sets the values for a loop's next iteration. Returns false if it has none.
  [[nodiscard]] bool advance_loop(size_t loop, std::span<int64_t> values) const;

  [[nodiscard]] size_t count(StepCode code) const;
  /// The ranks that its message steps name.
  [[nodiscard]] std::vector<int64_t> peers() const;

  /// What errors call it.
  safe::String label;
  PlanRole role = PlanRole::Collective;
  uint64_t variable_count = 0;
  uint64_t region_count = 0;
  /// The words that it is given at the start: those of the peer's RTS or RTR, or a collective's
  /// arguments.
  uint64_t argument_count = 0;
  Expression scratch_bytes{};
  Expression shared_bytes{};
  /// Whether any step has a lane. Only a collective's can.
  bool has_lanes = false;
  safe::Vector<Expression> expressions;
  safe::Vector<Formula> formulas;
  safe::Vector<Step> steps;
  safe::Vector<Loop> loops;
  /// The program's arrays that its strided copies name. Whoever starts it keeps them alive.
  safe::Vector<Bytes> arrays;
  /// What runs for each chunk, if it has such a step.
  std::shared_ptr<const Plan> body;

 private:
  [[nodiscard]] int64_t compute(const Expression& expression, const int64_t* variables) const;
};

}  // namespace tsmpi
