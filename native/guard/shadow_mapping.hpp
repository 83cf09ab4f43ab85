#pragma once

#include <cstdint>
#include <vector>

#include "guard/pages.hpp"
#include "util/mapping.hpp"

namespace tsmpi {

/// A second address for an ordinary array's pages. The engine fills them there while the program's
/// address is protected.
///
/// The pages themselves move there and back, by `mremap`. So nothing is copied or faulted in, a
/// page appears atomically with all its bytes, and a registration of the array stays valid.
class ShadowMapping {
 public:
  /// Throws if there is no address space left.
  explicit ShadowMapping(const Pages& original);

  /// The buffer at its shadow address. Pages that have not been moved in are zero-filled.
  [[nodiscard]] Bytes view() const;

  /// Moves protected pages to the shadow address. If the kernel refuses, it leaves all of them at
  /// the original address and returns false.
  bool move_in(PageRange range);
  /// Moves pages back, where they are readable and writable. A signal handler may call it.
  void move_back(PageRange range);

 private:
  /// Moves as many pages as it can, and returns the first that it could not move.
  uint64_t move_in_prefix(PageRange range);

  const Pages& original_;
  Mapping space_;
  /// The end of each run of pages that moved together. One `mremap` cannot span two kernel
  /// mappings.
  std::vector<uint64_t> extent_ends_;
};

}  // namespace tsmpi
