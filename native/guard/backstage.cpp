#include "guard/backstage.hpp"

#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <string_view>

namespace tsmpi {
namespace {

/// The old place stays mapped, so that no other mapping can take it. Linux 5.7 has that.
constexpr int kMove = MREMAP_MAYMOVE | MREMAP_DONTUNMAP;

void move_or_abort(void* from, std::byte* to, uint64_t bytes, int flags) {
  if (::mremap(from, bytes, bytes, flags | MREMAP_FIXED, to) != MAP_FAILED) return;
  constexpr std::string_view kMessage =
      "tsmpi: the pages of a guarded array cannot be moved. Raise vm.max_map_count.\n";
  [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, kMessage.data(), kMessage.size());
  std::abort();
}

}  // namespace

Backstage::Backstage(const Pages& home) : home_(home), space_(home.bytes(home.all()).size()) {}

Bytes Backstage::view() const { return {space_.data() + home_.lead(), home_.buffer().size()}; }

uint64_t Backstage::take_from(PageRange range) {
  const Bytes pages = home_.bytes(range);
  // A move to a fixed place unmaps that even if it then fails, so the doubtful one goes anywhere.
  void* moved = ::mremap(pages.data(), pages.size(), pages.size(), kMove, nullptr);
  if (moved != MAP_FAILED) {
    move_or_abort(moved, space_.data() + range.first * home_.size(), pages.size(), MREMAP_MAYMOVE);
    ends_.push_back(range.end);
    return range.end;
  }
  const uint64_t middle = (range.first + range.end) / 2;
  if (errno != EFAULT || middle == range.first) return range.first;
  const uint64_t reached = take_from({.first = range.first, .end = middle});
  return reached < middle ? reached : take_from({.first = middle, .end = range.end});
}

bool Backstage::take(PageRange range) {
  const uint64_t reached = take_from(range);
  const bool usable = ::mprotect(space_.data(), space_.size(), PROT_READ | PROT_WRITE) == 0;
  if (usable && reached == range.end) return true;
  give_back({.first = range.first, .end = reached});
  return false;
}

void Backstage::give_back(PageRange range) {
  for (const uint64_t end : ends_) {
    const PageRange stretch = range.within({.first = 0, .end = end});
    if (stretch.empty()) continue;
    const Bytes pages = home_.bytes(stretch);
    move_or_abort(space_.data() + stretch.first * home_.size(), pages.data(), pages.size(), kMove);
    range.first = stretch.end;
  }
}

}  // namespace tsmpi
