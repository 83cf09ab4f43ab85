#pragma once

#include <cstdlib>
#include <functional>
#include <utility>

namespace tsmpi {

/// Runs `action` as the process exits, in place of any earlier one. By then Node has printed an
/// uncaught error, which it has not when its own exit hooks run.
inline void at_last(std::function<void()> action) {
  static std::function<void()> last;
  if (!std::exchange(last, std::move(action))) std::atexit([] { last(); });
}

}  // namespace tsmpi
