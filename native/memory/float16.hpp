#pragma once

#include <bit>
#include <cstdint>

// IEEE 754 binary16, as in a Float16Array. Not every compiler has a type for it.
namespace tsmpi {

inline float float_from_float16(uint16_t bits) {
  const uint32_t sign = uint32_t{bits & 0x8000U} << 16;
  const uint32_t magnitude = uint32_t{bits & 0x7fffU} << 13;
  // The product moves the exponent to the other bias, and normalizes a subnormal value.
  const auto finite = std::bit_cast<uint32_t>(std::bit_cast<float>(magnitude) * 0x1p112F);
  const bool is_finite = (bits & 0x7c00U) != 0x7c00U;
  return std::bit_cast<float>(sign | (is_finite ? finite : magnitude | 0x7f80'0000U));
}

/// Rounds to the nearest value, and a tie to the even one.
inline uint16_t float16_from_float(float value) {
  constexpr uint32_t kInfinity = 0x7f80'0000;
  constexpr auto kTooLarge = std::bit_cast<uint32_t>(0x1p16F);
  constexpr auto kLeastNormal = std::bit_cast<uint32_t>(0x1p-14F);
  constexpr uint32_t kBiasDifference = uint32_t{112} << 23;
  const auto bits = std::bit_cast<uint32_t>(value);
  const uint32_t magnitude = bits & 0x7fff'ffffU;
  // The last place of 0.5 is that of a subnormal result, so this addition does the rounding.
  const uint32_t subnormal = std::bit_cast<uint32_t>(std::bit_cast<float>(magnitude) + 0.5F) -
                             std::bit_cast<uint32_t>(0.5F);
  const uint32_t normal = (magnitude - kBiasDifference + 0xfffU + (magnitude >> 13 & 1U)) >> 13;
  const uint32_t beyond = magnitude > kInfinity ? 0x7e00U : 0x7c00U;
  const uint32_t within = magnitude < kLeastNormal ? subnormal : normal;
  return static_cast<uint16_t>((bits >> 16 & 0x8000U) | (magnitude < kTooLarge ? within : beyond));
}

}  // namespace tsmpi
