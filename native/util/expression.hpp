#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>

#include "abi.hpp"
#include "util/safe_containers.hpp"
#include "util/word_reader.hpp"

// The arithmetic that TypeScript leaves to be done later: a plan's operands, and the decisions of
// cache policies and progress engines.
namespace tsmpi {

/// A constant or a variable's index in `left`, or an operator and the indices of its two operands.
struct Expression {
  ExpressionCode code;
  int64_t left;
  int64_t right;

  [[nodiscard]] bool is_operator() const {
    return code != ExpressionCode::Constant && code != ExpressionCode::Variable;
  }

  /// Only for a constant or a variable.
  [[nodiscard]] int64_t value_in(const int64_t* variables) const {
    return code == ExpressionCode::Constant ? left : variables[left];
  }

  bool operator==(const Expression&) const = default;
};

inline int64_t apply(ExpressionCode code, int64_t left, int64_t right) {
  // Unsigned, so that overflow wraps. The bounds checks then refuse the result.
  const auto x = static_cast<uint64_t>(left);
  const auto y = static_cast<uint64_t>(right);
  switch (code) {
    case ExpressionCode::Add: return static_cast<int64_t>(x + y);
    case ExpressionCode::Subtract: return static_cast<int64_t>(x - y);
    case ExpressionCode::Multiply: return static_cast<int64_t>(x * y);
    case ExpressionCode::Divide: return right > 0 ? left / right : -1;
    case ExpressionCode::Min: return std::min(left, right);
    default: return std::max(left, right);
  }
}

/// Reads a table in which each operator follows its operands. It may name so many `variables`.
inline safe::Vector<Expression> read_expressions(WordReader& reader, uint64_t variables) {
  constexpr int64_t kLargestWord = int64_t{1} << 53;
  safe::Vector<Expression> table;
  for (uint32_t remaining = reader.count(); remaining > 0; remaining--) {
    Expression expression{};
    expression.code = static_cast<ExpressionCode>(
        reader.next("an unknown operator", 0, static_cast<int64_t>(ExpressionCode::Max)));
    if (expression.code == ExpressionCode::Constant) {
      expression.left = reader.next("a constant is no integer", -kLargestWord, kLargestWord);
    } else if (expression.code == ExpressionCode::Variable) {
      expression.left = static_cast<int64_t>(reader.index("an unknown variable", variables));
    } else {
      for (int64_t* operand : {&expression.left, &expression.right})
        *operand = static_cast<int64_t>(reader.index("an unknown operand", table.size()));
    }
    table.push_back(expression);
  }
  return table;
}

/// One expression over the variables that the enumeration `Name` lists. Any thread may evaluate it,
/// even in a signal handler.
template <class Name>
class PolicyExpression {
 public:
  static constexpr auto kVariableCount = static_cast<size_t>(Name::Count);
  /// In the order of `Name`.
  using Variables = std::array<int64_t, kVariableCount>;

  explicit PolicyExpression(int64_t constant = 0)
      : table_{{.code = ExpressionCode::Constant, .left = constant}} {}

  /// The words are a table, whose last entry is the result.
  explicit PolicyExpression(std::span<const double> words) {
    WordReader reader(words, "an expression");
    table_ = read_expressions(reader, kVariableCount);
    reader.require(reader.finished() && !table_.empty() && table_.size() <= kMaxExpressionNodes,
                   "it has the wrong length");
    for (const Expression& entry : table_) {
      if (entry.code == ExpressionCode::Variable) read_ |= 1U << entry.left;
    }
  }

  [[nodiscard]] int64_t evaluate(const Variables& variables) const {
    std::array<int64_t, kMaxExpressionNodes> values;
    size_t count = 0;
    int64_t result = 0;
    for (const Expression& entry : table_) {
      result = entry.is_operator() ? apply(entry.code, values[static_cast<size_t>(entry.left)],
                                           values[static_cast<size_t>(entry.right)])
                                   : entry.value_in(variables.data());
      values[count++] = result;
    }
    return result;
  }

  [[nodiscard]] bool is_constant() const { return read_ == 0; }
  [[nodiscard]] bool reads(Name name) const { return (read_ & bit_of(name)) != 0; }
  [[nodiscard]] bool reads_only(Name name) const { return (read_ & ~bit_of(name)) == 0; }

 private:
  static uint32_t bit_of(Name name) { return 1U << static_cast<uint32_t>(name); }

  safe::Vector<Expression> table_;
  /// A bit for each variable that it reads.
  uint32_t read_ = 0;
};

}  // namespace tsmpi
