#pragma once

#include <sched.h>

#include <cstddef>

namespace tsmpi {

/// Moves this thread to the `index`th core that it may use. It stays free to leave again, so two
/// jobs are never tied to the same cores.
inline void visit_core(size_t index) {
  cpu_set_t allowed;
  if (::sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
  size_t skipped = index % static_cast<size_t>(CPU_COUNT(&allowed));
  size_t core = 0;
  while (!CPU_ISSET(core, &allowed) || skipped-- > 0) core++;
  if (static_cast<int>(core) == ::sched_getcpu()) return;

  cpu_set_t only;
  CPU_ZERO(&only);
  CPU_SET(core, &only);
  if (::sched_setaffinity(0, sizeof only, &only) == 0) {
    ::sched_setaffinity(0, sizeof allowed, &allowed);
  }
}

}  // namespace tsmpi
