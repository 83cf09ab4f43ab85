#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

namespace tsmpi {

/// Where equal runs of bytes lie in a target and in a source: in two nested loops.
struct Strides {
  struct Loop {
    uint64_t count;
    /// From one turn to the next, in bytes.
    uint64_t target;
    uint64_t source;
  };

  /// What a copy comes to, and how far it reaches on each side.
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

  /// Nothing if it is empty, or beyond any memory.
  [[nodiscard]] std::optional<Extent> extent() const;

  /// Copies `bytes` of the runs, counted through all of them from `first`.
  void copy(std::byte* target, const std::byte* source, uint64_t first, uint64_t bytes) const;
};

}  // namespace tsmpi
