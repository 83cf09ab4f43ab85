#pragma once

#include <optional>

namespace tsmpi::shm {

/// Rates in bytes per microsecond, for copying data that another core has just written.
struct CopyRates {
  double direct;
  /// Into memory that another core has just read, as a ring's writer does.
  double refill;
  /// Through process_vm_readv.
  double kernel;
};

/// Takes about a millisecond, during which this thread moves to the next core and back. Returns
/// nothing if process_vm_readv is not allowed.
std::optional<CopyRates> measure_copy_rates();

}  // namespace tsmpi::shm
