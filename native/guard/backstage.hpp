#pragma once

#include <cstdint>
#include <vector>

#include "guard/pages.hpp"
#include "util/mapping.hpp"

namespace tsmpi {

/// Another address for an ordinary array's pages, where the engine fills them while the program's
/// own is protected. The same pages move there and back, so nothing is copied or faulted in, a
/// page appears at once with all its bytes, and a registration of the array stays true.
class Backstage {
 public:
  /// Throws if there is no address space.
  explicit Backstage(const Pages& home);

  /// The buffer's place here. Pages that have not been taken are blank ones.
  [[nodiscard]] Bytes view() const;

  /// Takes protected pages, or if the kernel will not, leaves all at home and returns false.
  bool take(PageRange range);
  /// They arrive readable and writable. A signal handler may call it.
  void give_back(PageRange range);

 private:
  /// Returns the first page that it could not take.
  uint64_t take_from(PageRange range);

  const Pages& home_;
  Mapping space_;
  /// Where each stretch that moved as one ends. A move cannot span two of the kernel's mappings.
  std::vector<uint64_t> ends_;
};

}  // namespace tsmpi
