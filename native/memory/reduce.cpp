#include "memory/reduce.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <stdexcept>
#include <type_traits>

namespace tsmpi {
namespace {

template <class T, class Combine>
void apply(std::byte* target, const std::byte* left, const std::byte* right, size_t bytes) {
  auto* result = reinterpret_cast<T*>(target);
  const auto* lower = reinterpret_cast<const T*>(left);
  const auto* upper = reinterpret_cast<const T*>(right);
  for (size_t i = 0; i < bytes / sizeof(T); i++) {
    result[i] = static_cast<T>(Combine{}(lower[i], upper[i]));
  }
}

/// Integers wrap, as they do when stored to a typed array.
template <class Arithmetic>
struct Wrapping {
  template <class T>
  auto operator()(T left, T right) const {
    if constexpr (std::is_integral_v<T>) {
      return Arithmetic{}(static_cast<uint64_t>(left), static_cast<uint64_t>(right));
    } else {
      return Arithmetic{}(left, right);
    }
  }
};

template <class Arithmetic>
struct Clamping {
  int operator()(int left, int right) const { return std::min(Arithmetic{}(left, right), 255); }
};

template <class Logic>
struct Logical {
  template <class T>
  bool operator()(T left, T right) const {
    return Logic{}(left != 0, right != 0);
  }
};

/// As Math.min and Math.max, for which the order of operands makes no difference: NaN wins, and
/// −0 is below +0.
template <class Before>
struct Extreme {
  template <class T>
  T operator()(T left, T right) const {
    if constexpr (std::is_floating_point_v<T>) {
      if (std::isnan(left)) return left;
      if (left == right) return Before{}(std::copysign(T{1}, left), T{0}) ? left : right;
    }
    return Before{}(left, right) ? left : right;
  }
};

template <class T>
struct Located {
  T value;
  T index;
};

/// The pair with the extreme value; of equal values, the one with the lower index.
template <class Before>
struct ExtremeLocation {
  template <class T>
  Located<T> operator()(Located<T> left, Located<T> right) const {
    if constexpr (std::is_floating_point_v<T>) {
      if (std::isnan(left.value) != std::isnan(right.value)) {
        return std::isnan(left.value) ? left : right;
      }
    }
    if (Before{}(left.value, right.value)) return left;
    if (Before{}(right.value, left.value)) return right;
    return right.index < left.index ? right : left;
  }
};

template <class T, class Bitwise>
ReduceKernel bitwise() {
  if constexpr (std::is_integral_v<T>) return apply<T, Bitwise>;
  throw std::invalid_argument("a bitwise operator needs integers");
}

template <class T, template <class> class Overflow>
ReduceKernel kernel_for(OperatorCode code) {
  switch (code) {
    case OperatorCode::Sum: return apply<T, Overflow<std::plus<>>>;
    case OperatorCode::Prod: return apply<T, Overflow<std::multiplies<>>>;
    case OperatorCode::Min: return apply<T, Extreme<std::less<>>>;
    case OperatorCode::Max: return apply<T, Extreme<std::greater<>>>;
    case OperatorCode::Land: return apply<T, Logical<std::logical_and<>>>;
    case OperatorCode::Lor: return apply<T, Logical<std::logical_or<>>>;
    case OperatorCode::Lxor: return apply<T, Logical<std::not_equal_to<>>>;
    case OperatorCode::Band: return bitwise<T, std::bit_and<>>();
    case OperatorCode::Bor: return bitwise<T, std::bit_or<>>();
    case OperatorCode::Bxor: return bitwise<T, std::bit_xor<>>();
    case OperatorCode::Minloc: return apply<Located<T>, ExtremeLocation<std::less<>>>;
    case OperatorCode::Maxloc: return apply<Located<T>, ExtremeLocation<std::greater<>>>;
    case OperatorCode::User: return nullptr;
  }
  throw std::invalid_argument("unknown operator");
}

template <class T, template <class> class Overflow = Wrapping>
Reduction reduction_of(OperatorCode code, uint64_t width) {
  return {.kernel = kernel_for<T, Overflow>(code), .group_bytes = width * sizeof(T)};
}

}  // namespace

Reduction find_reduction(OperatorCode code, ElementCode element, uint64_t width) {
  if (width == 0) throw std::invalid_argument("an operator's width is at least 1");
  switch (element) {
    case ElementCode::Int8: return reduction_of<int8_t>(code, width);
    case ElementCode::Uint8: return reduction_of<uint8_t>(code, width);
    case ElementCode::Uint8Clamped: return reduction_of<uint8_t, Clamping>(code, width);
    case ElementCode::Int16: return reduction_of<int16_t>(code, width);
    case ElementCode::Uint16: return reduction_of<uint16_t>(code, width);
    case ElementCode::Int32: return reduction_of<int32_t>(code, width);
    case ElementCode::Uint32: return reduction_of<uint32_t>(code, width);
    case ElementCode::Int64: return reduction_of<int64_t>(code, width);
    case ElementCode::Uint64: return reduction_of<uint64_t>(code, width);
    case ElementCode::Float32: return reduction_of<float>(code, width);
    case ElementCode::Float64: return reduction_of<double>(code, width);
  }
  throw std::invalid_argument("unknown element type");
}

}  // namespace tsmpi
