#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "memory/layout.hpp"

namespace tsmpi {

/// Up to 2⁵³, a double holds every whole number.
inline bool is_whole_word(double word) { return word >= 0 && word < 0x1p53; }

// A class for each `LayoutKind`, with the methods of `Layout`. `measure` gets the length of the
// list in words, and gives nothing if the layout is malformed.

class StridedLayout {
 public:
  explicit StridedLayout(Layout layout) : layout_(layout) {}
  [[nodiscard]] std::optional<Layout::Size> measure(uint64_t list_words) const;
  void pack(const std::byte* base, uint64_t position, Bytes packed) const;
  void unpack(std::byte* base, uint64_t position, ConstBytes packed) const;
  [[nodiscard]] Bytes run_at(std::byte* base, uint64_t position) const;

 private:
  struct Loop;
  struct Segment;
  [[nodiscard]] Loop loop(uint64_t level) const;
  [[nodiscard]] Segment segment_at(uint64_t position) const;

  Layout layout_;
};

class IndexedLayout {
 public:
  explicit IndexedLayout(Layout layout) : layout_(layout) {}
  [[nodiscard]] std::optional<Layout::Size> measure(uint64_t list_words) const;
  void pack(const std::byte* base, uint64_t position, Bytes packed) const;
  void unpack(std::byte* base, uint64_t position, ConstBytes packed) const;
  [[nodiscard]] Bytes run_at(std::byte* base, uint64_t position) const;

 private:
  Layout layout_;
};

/// A struct or a selection. A struct's parts have addresses of their own, so it ignores `base`.
class PartsLayout {
 public:
  explicit PartsLayout(Layout layout) : layout_(layout) {}
  [[nodiscard]] std::optional<Layout::Size> measure(uint64_t list_words) const;
  void pack(const std::byte* base, uint64_t position, Bytes packed) const;
  void unpack(std::byte* base, uint64_t position, ConstBytes packed) const;
  [[nodiscard]] Bytes run_at(std::byte* base, uint64_t position) const;

 private:
  Layout layout_;
};

}  // namespace tsmpi
