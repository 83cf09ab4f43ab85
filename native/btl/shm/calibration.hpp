#pragma once

#include <cstddef>
#include <optional>

namespace tsmpi::shm {

/// In bytes per microsecond, for data that another core has just written.
struct CopyRates {
  double direct;
  /// Through process_vm_readv.
  double kernel;
};

/// Takes about a millisecond, in which this thread visits its `home`th core and the next.
/// Nothing if the kernel refuses to copy.
std::optional<CopyRates> measure_copy_rates(size_t home);

}  // namespace tsmpi::shm
