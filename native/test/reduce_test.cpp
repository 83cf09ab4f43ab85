#include "memory/reduce.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <vector>

#include "test/check.hpp"

namespace tsmpi::test {
namespace {

template <class T>
std::vector<T> values(size_t count, size_t stride) {
  using Limits = std::numeric_limits<T>;
  const std::array kOdd{T{0},
                        static_cast<T>(-T{0}),
                        T{1},
                        T{3},
                        T{100},
                        Limits::max(),
                        Limits::lowest(),
                        Limits::quiet_NaN(),
                        Limits::infinity()};
  std::vector<T> result(count);
  for (size_t at = 0; at < count; at++) result[at] = kOdd[at / stride % kOdd.size()];
  return result;
}

template <class T>
bool same(T one, T other) {
  return (std::isnan(one) && std::isnan(other)) ||
         (one == other && std::signbit(one) == std::signbit(other));
}

/// Sets each kernel on long arrays beside the portable one on single groups, which no vector holds.
template <class T>
void compare(ElementCode element) {
  constexpr size_t kCount = 334;
  const auto bytes = [](auto& vector, size_t at) {
    return reinterpret_cast<std::byte*>(&vector[at]);
  };
  for (int32_t number = 0; number < static_cast<int32_t>(OperatorCode::User); number++) {
    const auto code = static_cast<OperatorCode>(number);
    if (!std::is_integral_v<T> && code >= OperatorCode::Band && code <= OperatorCode::Bxor)
      continue;
    const size_t width = code >= OperatorCode::Minloc ? 2 : 1;
    std::vector<T> left = values<T>(kCount, 1);
    std::vector<T> right = values<T>(kCount, 9);
    std::vector<T> expected(kCount);
    const ReduceKernel single = find_reduction(code, element, width, Instructions::Portable).kernel;
    for (size_t at = 0; at < kCount; at += width)
      single(bytes(expected, at), bytes(left, at), bytes(right, at), width * sizeof(T));

    for (const Instructions set :
         {Instructions::Portable, Instructions::Avx2, Instructions::Avx512}) {
      if (set > widest_instructions()) continue;
      std::vector<T> result = right;
      find_reduction(code, element, width, set)
          .kernel(bytes(result, 0), bytes(left, 0), bytes(result, 0), kCount * sizeof(T));
      check(std::ranges::equal(result, expected, same<T>));
    }
  }
}

const Case kKernels("every set of instructions reduces to the same values", [] {
  compare<int8_t>(ElementCode::Int8);
  compare<uint8_t>(ElementCode::Uint8);
  compare<uint8_t>(ElementCode::Uint8Clamped);
  compare<int16_t>(ElementCode::Int16);
  compare<uint16_t>(ElementCode::Uint16);
  compare<int32_t>(ElementCode::Int32);
  compare<uint32_t>(ElementCode::Uint32);
  compare<int64_t>(ElementCode::Int64);
  compare<uint64_t>(ElementCode::Uint64);
  compare<float>(ElementCode::Float32);
  compare<double>(ElementCode::Float64);
});

}  // namespace
}  // namespace tsmpi::test
