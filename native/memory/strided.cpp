#include "memory/strided.hpp"

#include <algorithm>
#include <cstring>

#include "util/bytes.hpp"

namespace tsmpi {
namespace {

/// With a constant size, each run compiles to one load and one store.
template <size_t kBytes>
void copy_elements(std::byte* target, const std::byte* source, Strides::Loop loop) {
#pragma GCC unroll 4
  for (; loop.count > 0; loop.count--, target += loop.target, source += loop.source)
    std::memmove(target, source, kBytes);
}

constexpr uint64_t kLineBytes = 64;
constexpr uint64_t kAheadBytes = 2048;

/// Copies single words to or from packed memory, a cache line of that at a time. Such memory is
/// often a transport's buffer, whose lines another core has last used, so they are prefetched.
template <class Word>
struct Vectors {
  using Vector [[gnu::vector_size(16)]] = Word;
  static constexpr size_t kLanes = sizeof(Vector) / sizeof(Word);
  static constexpr size_t kWordsPerLine = kLineBytes / sizeof(Word);

  static void gather(std::byte* target, const std::byte* source, Strides::Loop loop) {
    for (; loop.count >= kWordsPerLine; loop.count -= kWordsPerLine) {
      if (loop.count > kAheadBytes / sizeof(Word)) prefetch_to_write(target + kAheadBytes);
#pragma GCC unroll 4
      for (size_t done = 0; done < kWordsPerLine; done += kLanes, target += sizeof(Vector)) {
        Vector words{};
#pragma GCC unroll 4
        for (size_t lane = 0; lane < kLanes; lane++, source += loop.source)
          words[lane] = load<Word>(source);
        std::memcpy(target, &words, sizeof words);
      }
    }
    copy_elements<sizeof(Word)>(target, source, loop);
  }

  static void scatter(std::byte* target, const std::byte* source, Strides::Loop loop) {
    for (; loop.count >= kWordsPerLine; loop.count -= kWordsPerLine) {
      if (loop.count > kAheadBytes / sizeof(Word)) __builtin_prefetch(source + kAheadBytes);
#pragma GCC unroll 4
      for (size_t done = 0; done < kWordsPerLine; done += kLanes, source += sizeof(Vector)) {
        const auto words = load<Vector>(source);
#pragma GCC unroll 4
        for (size_t lane = 0; lane < kLanes; lane++, target += loop.target) {
          const Word word = words[lane];
          std::memcpy(target, &word, sizeof word);
        }
      }
    }
    copy_elements<sizeof(Word)>(target, source, loop);
  }

  static void copy(std::byte* target, const std::byte* source, Strides::Loop loop) {
    if (loop.target == sizeof(Word)) return gather(target, source, loop);
    if (loop.source == sizeof(Word)) return scatter(target, source, loop);
    copy_elements<sizeof(Word)>(target, source, loop);
  }
};

/// `copy_bytes` may use `rep movsb`, whose start-up costs more than copying a shorter run does.
constexpr uint64_t kLongRunBytes = 4096;

void copy_run(std::byte* target, const std::byte* source, uint64_t bytes) {
  if (bytes >= kLongRunBytes && !overlap({target, bytes}, {source, bytes}))
    return copy_bytes(target, {source, bytes});
  std::memmove(target, source, bytes);
}

/// A vector loop waits for each line that it stores to, which another core may have read last. So
/// this asks for the lines of a later run first.
void copy_short_runs(std::byte* target, const std::byte* source, Strides::Loop loop,
                     uint64_t bytes) {
  const uint64_t ahead = kAheadBytes / std::max(bytes, kLineBytes) + 1;
  for (; loop.count > 0; loop.count--, target += loop.target, source += loop.source) {
    for (uint64_t offset = 0; loop.count > ahead && offset < bytes; offset += kLineBytes) {
      prefetch_to_write(target + ahead * loop.target + offset);
      __builtin_prefetch(source + ahead * loop.source + offset);
    }
    std::memmove(target, source, bytes);
  }
}

void copy_runs(std::byte* target, const std::byte* source, Strides::Loop loop, uint64_t bytes) {
  switch (bytes) {
    case 1: return copy_elements<1>(target, source, loop);
    case 2: return copy_elements<2>(target, source, loop);
    case 4: return Vectors<uint32_t>::copy(target, source, loop);
    case 8: return Vectors<uint64_t>::copy(target, source, loop);
    case 16: return copy_elements<16>(target, source, loop);
    default:
      if (bytes < kLongRunBytes) return copy_short_runs(target, source, loop, bytes);
      for (; loop.count > 0; loop.count--, target += loop.target, source += loop.source)
        copy_run(target, source, bytes);
  }
}

/// `target_skip` and `source_skip` are for a side whose pointer is to the part, not to the whole.
void copy_part(const Strides& strides, std::byte* target, uint64_t target_skip,
               const std::byte* source, uint64_t source_skip, uint64_t first, uint64_t bytes) {
  const auto [run_bytes, outer, inner] = strides;
  // Most short messages are one whole loop, and the divisions below would take longer than the
  // copy.
  if (first == 0 && bytes == inner.count * run_bytes)
    return copy_runs(target, source, inner, run_bytes);
  uint64_t within = first % run_bytes;
  uint64_t column = first / run_bytes % inner.count;
  uint64_t row = first / run_bytes / inner.count;
  while (bytes > 0) {
    std::byte* to = target + (row * outer.target + column * inner.target + within - target_skip);
    const std::byte* from =
        source + (row * outer.source + column * inner.source + within - source_skip);
    if (within > 0 || bytes < run_bytes) {
      const uint64_t part = std::min(run_bytes - within, bytes);
      copy_run(to, from, part);
      bytes -= part;
      within = 0;
      column++;
    } else {
      Strides::Loop loop = inner;
      loop.count -= column;
      if (loop.count * run_bytes > bytes) loop.count = bytes / run_bytes;
      copy_runs(to, from, loop, run_bytes);
      bytes -= loop.count * run_bytes;
      column += loop.count;
    }
    if (column == inner.count) {
      column = 0;
      row++;
    }
  }
}

}  // namespace

std::optional<Strides::Extent> Strides::extent() const {
  bool overflows = false;
  const auto sum = [&](uint64_t start, uint64_t count, uint64_t each) {
    uint64_t total = 0;
    overflows |= __builtin_mul_overflow(count, each, &total);
    overflows |= __builtin_add_overflow(total, start, &total);
    return total;
  };
  const auto reach = [&](uint64_t Loop::*side) {
    return sum(sum(run_bytes, inner.count - 1, inner.*side), outer.count - 1, outer.*side);
  };
  const Extent extent{.bytes = sum(0, sum(0, run_bytes, inner.count), outer.count),
                      .target = reach(&Loop::target),
                      .source = reach(&Loop::source)};
  return overflows || extent.bytes == 0 ? std::nullopt : std::optional(extent);
}

void Strides::copy(std::byte* target, const std::byte* source, uint64_t first,
                   uint64_t bytes) const {
  copy_part(*this, target, 0, source, 0, first, bytes);
}

void Strides::pack(Bytes packed, const std::byte* source, uint64_t first) const {
  copy_part(*this, packed.data(), first, source, 0, first, packed.size());
}

void Strides::unpack(std::byte* source, ConstBytes packed, uint64_t first) const {
  const auto reversed = [](const Loop& loop) {
    return Loop{.count = loop.count, .target = loop.source, .source = loop.target};
  };
  const Strides back{.run_bytes = run_bytes, .outer = reversed(outer), .inner = reversed(inner)};
  copy_part(back, source, 0, packed.data(), first, first, packed.size());
}

}  // namespace tsmpi
