#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>

#include "memory/buffer.hpp"

namespace tsmpi {

/// Lets a kernel that needs contiguous memory work on a buffer with a layout, a few KiB at a time.
/// It lives on the stack, so its bytes stay in the first-level cache, and a signal handler may use
/// it.
class Batch {
 public:
  /// A multiple of the size of every operand of a built-in operator.
  static constexpr uint64_t kBytes = 4096;

  // A `part` with a layout has at most `kBytes`. One without is used where it is.

  const std::byte* read(const Buffer& part) {
    if (!part.layout) return part.span.data();
    part.pack(0, {bytes_.data(), part.size()});
    return bytes_.data();
  }

  /// `fill(address)` writes the part's bytes.
  template <class Fill>
  void write(const Buffer& part, Fill fill) {
    if (!part.layout) return fill(part.span.data());
    fill(bytes_.data());
    part.unpack(0, {bytes_.data(), part.size()});
  }

 private:
  alignas(64) std::array<std::byte, kBytes> bytes_;
};

/// Calls `use(position, bytes)` for consecutive ranges of at most `limit` bytes.
template <class Use>
void for_each_batch(uint64_t bytes, Use use, uint64_t limit = Batch::kBytes) {
  for (uint64_t done = 0; done < bytes; done += limit) use(done, std::min(limit, bytes - done));
}

/// The two have the same length. They are the same bytes, or else do not overlap.
inline void copy_buffer(const Buffer& target, const Buffer& source) {
  if (!target.layout) return source.pack(0, target.span);
  if (!source.layout) return target.unpack(0, source.span);
  Batch batch;
  for_each_batch(target.size(), [&](uint64_t position, uint64_t bytes) {
    target.unpack(position, {batch.read(source.part(position, bytes)), bytes});
  });
}

}  // namespace tsmpi
