#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "util/bytes.hpp"

namespace tsmpi {

/// The kernel of every strided copy: two nested loops over runs of bytes of one length.
struct Strides {
  struct Loop {
    uint64_t count;
    /// The stride on each side: the bytes from one iteration to the next.
    uint64_t target;
    uint64_t source;
  };

  /// How many bytes the copy moves, and how many it spans on each side.
  struct Extent {
    uint64_t bytes;
    uint64_t target;
    uint64_t source;
  };

  uint64_t run_bytes;
  Loop outer;
  Loop inner;

  /// `word(index)` gives the seven numbers, in the order of the members.
  template <class Word>
  static Strides from(Word word) {
    return {.run_bytes = word(0),
            .outer = {.count = word(1), .target = word(2), .source = word(3)},
            .inner = {.count = word(4), .target = word(5), .source = word(6)}};
  }

  /// Empty if the copy moves nothing, or if its size overflows.
  [[nodiscard]] std::optional<Extent> extent() const;

  /// Copies a part: `bytes` bytes from position `first`, counting through the runs in order.
  void copy(std::byte* target, const std::byte* source, uint64_t first, uint64_t bytes) const;

  // These copy the part from position `first` between the source's runs and `packed`, which holds
  // just that part. They need the target's strides to be those of contiguous memory.

  void pack(Bytes packed, const std::byte* source, uint64_t first) const;
  void unpack(std::byte* source, ConstBytes packed, uint64_t first) const;
};

}  // namespace tsmpi
