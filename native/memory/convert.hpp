#pragma once

#include <cstddef>
#include <cstdint>

#include "abi.hpp"

namespace tsmpi {

/// 0 for a code that is none.
size_t bytes_of_number(uint64_t code);

/// Converts `count` numbers. Neither range needs to be aligned, and they must not overlap. A value
/// is rounded to the nearest, and a tie to the even one. An integer saturates, and is 0 for NaN.
void convert(std::byte* target, NumberCode to, const std::byte* source, NumberCode from,
             size_t count);

}  // namespace tsmpi
