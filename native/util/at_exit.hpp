#pragma once

#include <cstdlib>
#include <functional>
#include <utility>

namespace tsmpi {

/// Runs `action` when the process exits, replacing any earlier action. It runs after Node has
/// printed an uncaught error, whereas Node's own exit hooks run before.
inline void at_exit(std::function<void()> action) {
  static std::function<void()> last;
  if (!std::exchange(last, std::move(action))) std::atexit([] { last(); });
}

}  // namespace tsmpi
