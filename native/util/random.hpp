#pragma once

#include <sys/random.h>

#include "util/descriptor.hpp"

namespace tsmpi {

/// Unpredictable bits from the kernel.
template <class T>
T random_value() {
  T value{};
  if (::getrandom(&value, sizeof value, 0) != sizeof value) throw_errno("getrandom");
  return value;
}

}  // namespace tsmpi
