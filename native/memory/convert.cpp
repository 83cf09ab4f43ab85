#include "memory/convert.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>

#include "memory/float16.hpp"

namespace tsmpi {
namespace {

struct Half {
  uint16_t bits;
};

/// The upper half of a float.
struct Bfloat {
  uint16_t bits;
};

/// Calls `use` with a value of the code's type.
template <class Use>
void with_type(NumberCode code, Use use) {
  switch (code) {
    case NumberCode::Int8: return use(int8_t{});
    case NumberCode::Uint8: return use(uint8_t{});
    case NumberCode::Int16: return use(int16_t{});
    case NumberCode::Uint16: return use(uint16_t{});
    case NumberCode::Int32: return use(int32_t{});
    case NumberCode::Uint32: return use(uint32_t{});
    case NumberCode::Float16: return use(Half{});
    case NumberCode::Bfloat16: return use(Bfloat{});
    case NumberCode::Float32: return use(float{});
    case NumberCode::Float64: return use(double{});
  }
}

/// The value, exactly, as a built-in type.
template <class T>
auto widen(T value) {
  if constexpr (std::is_same_v<T, Half>) {
    return float_from_float16(value.bits);
  } else if constexpr (std::is_same_v<T, Bfloat>) {
    return std::bit_cast<float>(uint32_t{value.bits} << 16);
  } else {
    return value;
  }
}

float to_odd_float(float value) { return value; }

/// Of the two floats around the value, the one with an odd last bit. Rounding that to 16 bits gives
/// what rounding the value itself would.
float to_odd_float(double value) {
  const auto nearest = static_cast<float>(value);
  const auto bits = std::bit_cast<uint32_t>(nearest);
  if (std::isnan(value) || nearest == value || (bits & 1U) != 0) return nearest;
  return std::bit_cast<float>(std::abs(nearest) > std::abs(value) ? bits - 1 : bits + 1);
}

template <class T, class Float>
T narrow(Float value) {
  if constexpr (std::is_same_v<T, Half>) {
    return {float16_from_float(to_odd_float(value))};
  } else if constexpr (std::is_same_v<T, Bfloat>) {
    const auto bits = std::bit_cast<uint32_t>(to_odd_float(value));
    const uint32_t rounded = bits + 0x7fffU + (bits >> 16 & 1U);
    const bool is_nan = (bits & 0x7fff'ffffU) > 0x7f80'0000U;
    return {static_cast<uint16_t>((is_nan ? bits | 0x40'0000U : rounded) >> 16)};
  } else if constexpr (std::is_integral_v<T>) {
    using Limits = std::numeric_limits<T>;
    const double whole = std::isnan(value) ? 0 : std::nearbyint(value);
    return static_cast<T>(std::clamp<double>(whole, Limits::min(), Limits::max()));
  } else {
    return static_cast<T>(value);
  }
}

/// `Via` is a floating-point type that holds every `From`.
template <class To, class From, class Via>
void convert_all(std::byte* __restrict target, const std::byte* __restrict source, size_t count) {
  for (size_t index = 0; index < count; index++) {
    From value;
    std::memcpy(&value, source + index * sizeof value, sizeof value);
    const To result = narrow<To>(static_cast<Via>(widen(value)));
    std::memcpy(target + index * sizeof result, &result, sizeof result);
  }
}

}  // namespace

size_t bytes_of_number(uint64_t code) {
  size_t bytes = 0;
  if (code <= UINT8_MAX)
    with_type(static_cast<NumberCode>(code), [&](auto value) { bytes = sizeof value; });
  return bytes;
}

void convert(std::byte* target, NumberCode to, const std::byte* source, NumberCode from,
             size_t count) {
  if (from == NumberCode::Float32)
    return with_type(to,
                     [&]<class To>(To) { convert_all<To, float, float>(target, source, count); });
  if (to == NumberCode::Float32) {
    return with_type(from, [&]<class From>(From) {
      convert_all<float, From, std::conditional_t<sizeof(From) <= 2, float, double>>(target, source,
                                                                                     count);
    });
  }
  // The other pairs go through doubles, which saves a loop for each of them.
  std::array<double, 256> stage;
  auto* staged = reinterpret_cast<std::byte*>(stage.data());
  for (size_t done = 0; done < count; done += stage.size()) {
    const size_t part = std::min(stage.size(), count - done);
    with_type(from, [&]<class From>(From) {
      convert_all<double, From, double>(staged, source + done * sizeof(From), part);
    });
    with_type(to, [&]<class To>(To) {
      convert_all<To, double, double>(target + done * sizeof(To), staged, part);
    });
  }
}

}  // namespace tsmpi
