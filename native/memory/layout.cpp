#include "memory/layout.hpp"

#include <algorithm>
#include <stdexcept>

#include "memory/strided.hpp"

namespace tsmpi {
namespace {

constexpr size_t kFixedWords = static_cast<size_t>(LayoutField::Loops);
constexpr size_t kWordsPerLoop = 2;
/// Up to here, a double holds every whole number.
constexpr double kMaxWord = 0x1p53;

void require(bool holds) {
  if (!holds) throw std::invalid_argument("a layout is malformed");
}

}  // namespace

struct Layout::Loop {
  uint64_t count;
  uint64_t stride;
};

/// The part of a message around some position that one call of the strided kernel can copy.
struct Layout::Segment {
  /// From memory (the source) to the packed message (the target).
  Strides strides;
  /// Where it starts in memory, from the base.
  uint64_t start;
  /// How many of its bytes come before the position, and how many from there on.
  uint64_t before;
  uint64_t rest;
};

/// Level 0 runs over the items. The others run inside one item, from the outermost.
Layout::Loop Layout::loop(uint64_t level) const {
  if (level == 0) return {.count = field(LayoutField::Count), .stride = field(LayoutField::Extent)};
  const size_t first = kWordsPerLoop * (level - 1);
  return {.count = field(LayoutField::Loops, first),
          .stride = field(LayoutField::Loops, first + 1)};
}

Layout::Size Layout::measure(std::span<const double> words) {
  require(words.size() >= kFixedWords &&
          std::ranges::all_of(words, [](double word) { return word >= 0 && word < kMaxWord; }));
  const Layout layout(words.data());
  const uint64_t depth = layout.field(LayoutField::Depth);
  require(layout.field(LayoutField::Kind) == static_cast<uint64_t>(LayoutKind::Strided) &&
          words.size() == kFixedWords + kWordsPerLoop * depth);

  const uint64_t run_bytes = layout.field(LayoutField::RunBytes);
  require(run_bytes > 0);
  Size size{.bytes = run_bytes, .reach = run_bytes};
  for (uint64_t level = depth + 1; level-- > 0;) {
    const auto [count, stride] = layout.loop(level);
    uint64_t last = 0;
    require(count > 0 && stride >= size.reach &&
            !__builtin_mul_overflow(count - 1, stride, &last) &&
            !__builtin_add_overflow(last, size.reach, &size.reach));
    // It cannot overflow, because it is no more than the reach.
    size.bytes *= count;
  }
  return size;
}

Layout::Segment Layout::segment_at(uint64_t position) const {
  // The kernel runs the two innermost loops. The position gives the indices of all the others.
  uint64_t level = field(LayoutField::Depth);
  const uint64_t run_bytes = field(LayoutField::RunBytes);
  const Loop inner = loop(level);
  const Loop outer = level > 0 ? loop(--level) : Loop{.count = 1, .stride = 0};
  const uint64_t row_bytes = inner.count * run_bytes;
  const uint64_t bytes = outer.count * row_bytes;

  uint64_t start = 0;
  for (uint64_t index = position / bytes; level-- > 0;) {
    const auto [count, stride] = loop(level);
    start += index % count * stride;
    index /= count;
  }
  return {.strides = {.run_bytes = run_bytes,
                      .outer = {.count = outer.count, .target = row_bytes, .source = outer.stride},
                      .inner = {.count = inner.count, .target = run_bytes, .source = inner.stride}},
          .start = start,
          .before = position % bytes,
          .rest = bytes - position % bytes};
}

void Layout::pack(const std::byte* base, uint64_t position, Bytes packed) const {
  while (!packed.empty()) {
    const Segment segment = segment_at(position);
    const uint64_t bytes = std::min(segment.rest, packed.size());
    segment.strides.pack(packed.first(bytes), base + segment.start, segment.before);
    packed = packed.subspan(bytes);
    position += bytes;
  }
}

void Layout::unpack(std::byte* base, uint64_t position, ConstBytes packed) const {
  while (!packed.empty()) {
    const Segment segment = segment_at(position);
    const uint64_t bytes = std::min(segment.rest, packed.size());
    segment.strides.unpack(base + segment.start, packed.first(bytes), segment.before);
    packed = packed.subspan(bytes);
    position += bytes;
  }
}

Bytes Layout::run_at(std::byte* base, uint64_t position) const {
  const Segment segment = segment_at(position);
  const auto& [run_bytes, outer, inner] = segment.strides;
  const uint64_t run = segment.before / run_bytes;
  const uint64_t within = segment.before % run_bytes;
  const uint64_t start = run / inner.count * outer.source + run % inner.count * inner.source;
  return {base + segment.start + start + within, run_bytes - within};
}

}  // namespace tsmpi
