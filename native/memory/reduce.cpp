#include "memory/reduce.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <functional>
#include <stdexcept>
#include <type_traits>

#include "memory/float16.hpp"

namespace tsmpi {
namespace {

template <class T, class Combine>
[[gnu::always_inline]] inline void combine(std::byte* target, const std::byte* left,
                                           const std::byte* right, size_t bytes) {
  auto* result = reinterpret_cast<T*>(target);
  const auto* lower = reinterpret_cast<const T*>(left);
  const auto* upper = reinterpret_cast<const T*>(right);
  // The target equals an operand or is disjoint from it, so the iterations are independent.
#if defined(__clang__)
#pragma clang loop vectorize(assume_safety)
#else
#pragma GCC ivdep
#endif
  for (size_t i = 0; i < bytes / sizeof(T); i++) {
    result[i] = static_cast<T>(Combine{}(lower[i], upper[i]));
  }
}

// The same loop, which the compiler vectorises separately for each instruction set.

template <class T, class Combine>
void portable(std::byte* target, const std::byte* left, const std::byte* right, size_t bytes) {
  combine<T, Combine>(target, left, right, bytes);
}

#if defined(__x86_64__)
template <class T, class Combine>
[[gnu::target("avx2")]] void avx2(std::byte* target, const std::byte* left, const std::byte* right,
                                  size_t bytes) {
  combine<T, Combine>(target, left, right, bytes);
}

template <class T, class Combine>
[[gnu::target("avx512f,avx512bw,avx512dq,avx512vl")]] void avx512(std::byte* target,
                                                                  const std::byte* left,
                                                                  const std::byte* right,
                                                                  size_t bytes) {
  combine<T, Combine>(target, left, right, bytes);
}
#endif

template <class T, class Combine>
ReduceKernel kernel([[maybe_unused]] Instructions set) {
#if defined(__x86_64__)
  if (set == Instructions::Avx512) return avx512<T, Combine>;
  if (set == Instructions::Avx2) return avx2<T, Combine>;
#endif
  return portable<T, Combine>;
}

/// Integers wrap, as they do when stored to a typed array.
template <class Arithmetic>
struct Wrapping {
  template <class T>
  auto operator()(T left, T right) const {
    if constexpr (std::is_integral_v<T>) {
      using Unsigned = std::make_unsigned_t<decltype(left + right)>;
      return Arithmetic{}(static_cast<Unsigned>(left), static_cast<Unsigned>(right));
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

/// Behaves as Math.min and Math.max, which are commutative: NaN propagates, and −0 is below +0.
template <class Before>
struct Extreme {
  template <class T>
  T operator()(T left, T right) const {
    if constexpr (std::is_floating_point_v<T>) {
      // Branch-free, so that it vectorises.
      const T extreme = Before{}(left, right) ? left : right;
      const T of_equals = Before{}(std::copysign(T{1}, left), T{0}) ? left : right;
      const T ordered = left == right ? of_equals : extreme;
      return std::isnan(left) ? left : ordered;
    } else {
      return Before{}(left, right) ? left : right;
    }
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

/// Combines Float16 values as floats. A float has over twice their precision, so rounding a sum or
/// a product twice gives what rounding once would.
template <class Combine>
struct AsFloats {
  uint16_t operator()(uint16_t left, uint16_t right) const {
    return float16_from_float(
        static_cast<float>(Combine{}(float_from_float16(left), float_from_float16(right))));
  }

  Located<uint16_t> operator()(Located<uint16_t> left, Located<uint16_t> right) const {
    const auto widen = [](Located<uint16_t> pair) {
      return Located<float>{float_from_float16(pair.value), float_from_float16(pair.index)};
    };
    const Located<float> result = Combine{}(widen(left), widen(right));
    return {float16_from_float(result.value), float16_from_float(result.index)};
  }
};

/// Stands for the element type of a Float16Array.
struct Float16 {
  uint16_t bits;
};

template <class T, class Combine>
ReduceKernel elementwise(Instructions set) {
  if constexpr (std::is_same_v<T, Float16>) {
    return kernel<uint16_t, AsFloats<Combine>>(set);
  } else {
    return kernel<T, Combine>(set);
  }
}

template <class T, class Before>
ReduceKernel located(Instructions set) {
  if constexpr (std::is_same_v<T, Float16>) {
    return kernel<Located<uint16_t>, AsFloats<ExtremeLocation<Before>>>(set);
  } else {
    return kernel<Located<T>, ExtremeLocation<Before>>(set);
  }
}

template <class T, class Bitwise>
ReduceKernel bitwise(Instructions set) {
  if constexpr (std::is_integral_v<T>) return kernel<T, Bitwise>(set);
  throw std::invalid_argument("no kernel has this operator and this element type");
}

void replace(std::byte* target, const std::byte* /*left*/, const std::byte* right, size_t bytes) {
  std::memmove(target, right, bytes);
}

template <class T, template <class> class Overflow>
ReduceKernel kernel_for(OperatorCode code, Instructions set) {
  switch (code) {
    case OperatorCode::Sum: return elementwise<T, Overflow<std::plus<>>>(set);
    case OperatorCode::Prod: return elementwise<T, Overflow<std::multiplies<>>>(set);
    case OperatorCode::Min: return elementwise<T, Extreme<std::less<>>>(set);
    case OperatorCode::Max: return elementwise<T, Extreme<std::greater<>>>(set);
    case OperatorCode::Land: return elementwise<T, Logical<std::logical_and<>>>(set);
    case OperatorCode::Lor: return elementwise<T, Logical<std::logical_or<>>>(set);
    case OperatorCode::Lxor: return elementwise<T, Logical<std::not_equal_to<>>>(set);
    case OperatorCode::Band: return bitwise<T, std::bit_and<>>(set);
    case OperatorCode::Bor: return bitwise<T, std::bit_or<>>(set);
    case OperatorCode::Bxor: return bitwise<T, std::bit_xor<>>(set);
    case OperatorCode::Minloc: return located<T, std::less<>>(set);
    case OperatorCode::Maxloc: return located<T, std::greater<>>(set);
    case OperatorCode::User: return nullptr;
    case OperatorCode::Replace: return replace;
  }
  throw std::invalid_argument("unknown operator");
}

template <class T, template <class> class Overflow = Wrapping>
Reduction reduction_of(OperatorCode code, uint64_t width, Instructions set) {
  return {.kernel = kernel_for<T, Overflow>(code, set), .group_bytes = width * sizeof(T)};
}

}  // namespace

Instructions widest_instructions() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) {
    return Instructions::Avx512;
  }
  if (__builtin_cpu_supports("avx2")) return Instructions::Avx2;
#endif
  return Instructions::Portable;
}

Reduction find_reduction(OperatorCode code, ElementCode element, uint64_t width, Instructions set) {
  if (width == 0) throw std::invalid_argument("an operator's width is at least 1");
  switch (element) {
    case ElementCode::Int8: return reduction_of<int8_t>(code, width, set);
    case ElementCode::Uint8: return reduction_of<uint8_t>(code, width, set);
    case ElementCode::Uint8Clamped: return reduction_of<uint8_t, Clamping>(code, width, set);
    case ElementCode::Int16: return reduction_of<int16_t>(code, width, set);
    case ElementCode::Uint16: return reduction_of<uint16_t>(code, width, set);
    case ElementCode::Int32: return reduction_of<int32_t>(code, width, set);
    case ElementCode::Uint32: return reduction_of<uint32_t>(code, width, set);
    case ElementCode::Int64: return reduction_of<int64_t>(code, width, set);
    case ElementCode::Uint64: return reduction_of<uint64_t>(code, width, set);
    case ElementCode::Float16: return reduction_of<Float16>(code, width, set);
    case ElementCode::Float32: return reduction_of<float>(code, width, set);
    case ElementCode::Float64: return reduction_of<double>(code, width, set);
  }
  throw std::invalid_argument("unknown element type");
}

}  // namespace tsmpi
