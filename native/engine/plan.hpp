#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "abi.hpp"

namespace tsmpi {

/// A constant or a variable's index in `left`, or an operator and the indices of its two operands.
struct Expression {
  ExpressionCode code;
  int64_t left;
  int64_t right;
};

struct Step {
  StepCode code;
  uint32_t dependency_count;
  std::vector<Expression> operands;
  std::vector<uint32_t> successors;
};

/// A compiled graph of steps. Loading checks its structure; the executor checks its values.
struct Plan {
  /// Throws std::invalid_argument, naming `label`, if the words are not a plan for this role.
  static Plan load(std::span<const double> words, PlanRole role, const std::string& label);

  [[nodiscard]] int64_t evaluate(const Expression& expression, const int64_t* variables) const {
    if (expression.code == ExpressionCode::Constant) return expression.left;
    if (expression.code == ExpressionCode::Variable) return variables[expression.left];
    return compute(expression, variables);
  }

  [[nodiscard]] size_t count(StepCode code) const;

  /// What errors call it.
  std::string label;
  PlanRole role = PlanRole::Collective;
  uint64_t variable_count = 0;
  uint64_t region_count = 0;
  uint64_t announced_words = 0;
  uint64_t scratch_bytes = 0;
  std::vector<Expression> expressions;
  std::vector<Step> steps;
  /// What runs for each chunk, if it has such a step.
  std::shared_ptr<const Plan> body;

 private:
  [[nodiscard]] int64_t compute(const Expression& expression, const int64_t* variables) const;
};

}  // namespace tsmpi
