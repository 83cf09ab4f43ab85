#include <algorithm>
#include <cstring>

#include "memory/layout_kinds.hpp"

namespace tsmpi {
namespace {

/// The blocks of an indexed layout. One of `Memory` and `Packed` is const, and that is the source.
template <class Memory, class Packed>
struct Blocks {
  Memory* base;
  const std::byte* indices;
  uint64_t unit;
  uint64_t run_bytes;

  [[nodiscard]] Memory* start_of(uint64_t block) const {
    return base + load<uint32_t>(indices + block * sizeof(uint32_t)) * unit;
  }

  static void copy(Memory* memory, Packed* packed, uint64_t bytes) {
    if constexpr (std::is_const_v<Memory>) {
      std::memcpy(packed, memory, bytes);
    } else {
      std::memcpy(memory, packed, bytes);
    }
  }

  /// With a constant size, each block compiles to a load and a store or two.
  template <uint64_t kBytes>
  void copy_whole(uint64_t first, uint64_t count, Packed* packed) const {
    // A copy that nothing else can reach, so that the stores do not force its fields to be
    // reloaded.
    const Blocks own = *this;
    const uint64_t bytes = kBytes > 0 ? kBytes : own.run_bytes;
#pragma GCC unroll 4
    for (uint64_t block = 0; block < count; block++)
      copy(own.start_of(first + block), packed + block * bytes, bytes);
  }

  void copy_whole(uint64_t first, uint64_t count, Packed* packed) const {
    switch (run_bytes) {
      case 1: return copy_whole<1>(first, count, packed);
      case 2: return copy_whole<2>(first, count, packed);
      case 4: return copy_whole<4>(first, count, packed);
      case 8: return copy_whole<8>(first, count, packed);
      case 12: return copy_whole<12>(first, count, packed);
      case 16: return copy_whole<16>(first, count, packed);
      case 24: return copy_whole<24>(first, count, packed);
      case 32: return copy_whole<32>(first, count, packed);
      default: return copy_whole<0>(first, count, packed);
    }
  }

  /// The range may start and end inside a block.
  void copy_range(uint64_t position, std::span<Packed> packed) const {
    uint64_t block = position / run_bytes;
    if (const uint64_t within = position % run_bytes; within > 0 && !packed.empty()) {
      const uint64_t bytes = std::min(run_bytes - within, packed.size());
      copy(start_of(block++) + within, packed.data(), bytes);
      packed = packed.subspan(bytes);
    }
    const uint64_t count = packed.size() / run_bytes;
    copy_whole(block, count, packed.data());
    packed = packed.subspan(count * run_bytes);
    if (!packed.empty()) copy(start_of(block + count), packed.data(), packed.size());
  }
};

template <class Packed, class Memory>
Blocks<Memory, Packed> blocks_of(Layout layout, Memory* base) {
  return {.base = base,
          .indices = reinterpret_cast<const std::byte*>(layout.list()),
          .unit = layout.field(LayoutField::Unit),
          .run_bytes = layout.field(LayoutField::RunBytes)};
}

}  // namespace

std::optional<Layout::Size> IndexedLayout::measure(uint64_t list_words) const {
  const uint64_t count = layout_.field(LayoutField::Count);
  Layout::Size size{.bytes = 0, .reach = layout_.field(LayoutField::Extent)};
  if (list_words != (count + 1) / 2 ||
      __builtin_mul_overflow(count, layout_.field(LayoutField::RunBytes), &size.bytes) ||
      size.bytes == 0)
    return std::nullopt;
  return size;
}

void IndexedLayout::pack(const std::byte* base, uint64_t position, Bytes packed) const {
  blocks_of<std::byte>(layout_, base).copy_range(position, packed);
}

void IndexedLayout::unpack(std::byte* base, uint64_t position, ConstBytes packed) const {
  blocks_of<const std::byte>(layout_, base).copy_range(position, packed);
}

Bytes IndexedLayout::run_at(std::byte* base, uint64_t position) const {
  const auto blocks = blocks_of<const std::byte>(layout_, base);
  const uint64_t within = position % blocks.run_bytes;
  return {blocks.start_of(position / blocks.run_bytes) + within, blocks.run_bytes - within};
}

}  // namespace tsmpi
