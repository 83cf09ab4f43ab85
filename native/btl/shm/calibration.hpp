#pragma once

#include <optional>

namespace tsmpi::shm {

/// In bytes per microsecond, for data that another core has just written.
struct CopyRates {
  double direct;
  /// Into memory that another core has just read, as a ring's writer does.
  double refill;
  /// Through process_vm_readv.
  double kernel;
};

/// Takes about a millisecond, in which this thread visits the next core.
/// Nothing if the kernel refuses to copy.
std::optional<CopyRates> measure_copy_rates();

}  // namespace tsmpi::shm
