#include "guard/shadow_mapping.hpp"

#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <string_view>

namespace tsmpi {
namespace {

/// MREMAP_DONTUNMAP, which older headers lack. The old address stays mapped, so that no other
/// mapping can take it. Kernels before Linux 5.7 refuse it.
constexpr int kDontUnmap = 4;
constexpr int kMove = MREMAP_MAYMOVE | kDontUnmap;

void move_or_abort(void* from, std::byte* to, uint64_t bytes, int flags) {
  if (::mremap(from, bytes, bytes, flags | MREMAP_FIXED, to) != MAP_FAILED) return;
  constexpr std::string_view kMessage =
      "tsmpi: the pages of a guarded array cannot be moved. Raise vm.max_map_count.\n";
  [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, kMessage.data(), kMessage.size());
  std::abort();
}

}  // namespace

ShadowMapping::ShadowMapping(const Pages& original)
    : original_(original), space_(original.bytes(original.all()).size()) {}

Bytes ShadowMapping::view() const {
  return {space_.data() + original_.lead(), original_.buffer().size()};
}

uint64_t ShadowMapping::move_in_prefix(PageRange range) {
  const Bytes pages = original_.bytes(range);
  // MREMAP_FIXED unmaps the destination even if the move then fails. So the move that may fail goes
  // to any address, and a second one goes to the shadow address.
  void* moved = ::mremap(pages.data(), pages.size(), pages.size(), kMove, nullptr);
  if (moved != MAP_FAILED) {
    move_or_abort(moved, space_.data() + range.first * original_.size(), pages.size(),
                  MREMAP_MAYMOVE);
    extent_ends_.push_back(range.end);
    return range.end;
  }
  const uint64_t middle = (range.first + range.end) / 2;
  if (errno != EFAULT || middle == range.first) return range.first;
  const uint64_t reached = move_in_prefix({.first = range.first, .end = middle});
  return reached < middle ? reached : move_in_prefix({.first = middle, .end = range.end});
}

bool ShadowMapping::move_in(PageRange range) {
  const uint64_t reached = move_in_prefix(range);
  const bool usable = ::mprotect(space_.data(), space_.size(), PROT_READ | PROT_WRITE) == 0;
  if (usable && reached == range.end) return true;
  move_back({.first = range.first, .end = reached});
  return false;
}

void ShadowMapping::move_back(PageRange range) {
  for (const uint64_t end : extent_ends_) {
    const PageRange extent = range.within({.first = 0, .end = end});
    if (extent.empty()) continue;
    const Bytes pages = original_.bytes(extent);
    move_or_abort(space_.data() + extent.first * original_.size(), pages.data(), pages.size(),
                  kMove);
    range.first = extent.end;
  }
}

}  // namespace tsmpi
