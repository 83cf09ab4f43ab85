#include <algorithm>

#include "memory/layout_kinds.hpp"
#include "memory/strided.hpp"

namespace tsmpi {
namespace {

constexpr size_t kWordsPerLoop = 2;

}  // namespace

struct StridedLayout::Loop {
  uint64_t count;
  uint64_t stride;
};

/// The part of a message around some position that one call of the strided kernel can copy.
struct StridedLayout::Segment {
  /// From memory (the source) to the packed message (the target).
  Strides strides;
  /// Where it starts in memory, from the base.
  uint64_t start;
  /// How many of its bytes come before the position, and how many from there on.
  uint64_t before;
  uint64_t rest;
};

/// Level 0 runs over the items. The others run inside one item, from the outermost.
StridedLayout::Loop StridedLayout::loop(uint64_t level) const {
  if (level == 0)
    return {.count = layout_.field(LayoutField::Count),
            .stride = layout_.field(LayoutField::Extent)};
  const size_t first = kWordsPerLoop * (level - 1);
  return {.count = layout_.field(LayoutField::List, first),
          .stride = layout_.field(LayoutField::List, first + 1)};
}

/// The blocks must lie in order, and must not overlap.
std::optional<Layout::Size> StridedLayout::measure(uint64_t list_words) const {
  const uint64_t depth = layout_.field(LayoutField::Depth);
  const uint64_t run_bytes = layout_.field(LayoutField::RunBytes);
  if (list_words != kWordsPerLoop * depth || run_bytes == 0 ||
      layout_.field(LayoutField::Unit) != 0 ||
      !std::all_of(layout_.list(), layout_.list() + list_words, is_whole_word))
    return std::nullopt;
  Layout::Size size{.bytes = run_bytes, .reach = run_bytes};
  for (uint64_t level = depth + 1; level-- > 0;) {
    const auto [count, stride] = loop(level);
    uint64_t last = 0;
    if (count == 0 || stride < size.reach || __builtin_mul_overflow(count - 1, stride, &last) ||
        __builtin_add_overflow(last, size.reach, &size.reach))
      return std::nullopt;
    // It cannot overflow, because it is no more than the reach.
    size.bytes *= count;
  }
  size.is_contiguous = size.bytes == size.reach;
  return size;
}

StridedLayout::Segment StridedLayout::segment_at(uint64_t position) const {
  // The kernel runs the two innermost loops. The position gives the indices of all the others.
  uint64_t level = layout_.field(LayoutField::Depth);
  const uint64_t run_bytes = layout_.field(LayoutField::RunBytes);
  const Loop inner = loop(level);
  const Loop outer = level > 0 ? loop(--level) : Loop{.count = 1, .stride = 0};
  const uint64_t row_bytes = inner.count * run_bytes;
  const uint64_t bytes = outer.count * row_bytes;

  // Dividing is slow, and most positions lie in the first segment.
  const uint64_t before = position < bytes ? position : position % bytes;
  uint64_t start = 0;
  for (uint64_t index = position < bytes ? 0 : position / bytes; level-- > 0;) {
    const auto [count, stride] = loop(level);
    start += index % count * stride;
    index /= count;
  }
  return {.strides = {.run_bytes = run_bytes,
                      .outer = {.count = outer.count, .target = row_bytes, .source = outer.stride},
                      .inner = {.count = inner.count, .target = run_bytes, .source = inner.stride}},
          .start = start,
          .before = before,
          .rest = bytes - before};
}

void StridedLayout::pack(const std::byte* base, uint64_t position, Bytes packed) const {
  while (!packed.empty()) {
    const Segment segment = segment_at(position);
    const uint64_t bytes = std::min(segment.rest, packed.size());
    segment.strides.pack(packed.first(bytes), base + segment.start, segment.before);
    packed = packed.subspan(bytes);
    position += bytes;
  }
}

void StridedLayout::unpack(std::byte* base, uint64_t position, ConstBytes packed) const {
  while (!packed.empty()) {
    const Segment segment = segment_at(position);
    const uint64_t bytes = std::min(segment.rest, packed.size());
    segment.strides.unpack(base + segment.start, packed.first(bytes), segment.before);
    packed = packed.subspan(bytes);
    position += bytes;
  }
}

Bytes StridedLayout::run_at(std::byte* base, uint64_t position) const {
  const Segment segment = segment_at(position);
  const auto& [run_bytes, outer, inner] = segment.strides;
  const uint64_t run = segment.before / run_bytes;
  const uint64_t within = segment.before % run_bytes;
  const uint64_t start = run / inner.count * outer.source + run % inner.count * inner.source;
  return {base + segment.start + start + within, run_bytes - within};
}

}  // namespace tsmpi
