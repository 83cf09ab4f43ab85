#include <algorithm>
#include <bit>

#include "memory/buffer.hpp"
#include "memory/layout_kinds.hpp"

namespace tsmpi {
namespace {

constexpr auto kWordsPerPart = static_cast<size_t>(PartField::Words);

bool is_struct(Layout layout) {
  return layout.field(LayoutField::Kind) == static_cast<uint64_t>(LayoutKind::Struct);
}

uint64_t field_of(Layout layout, uint64_t part, PartField name) {
  return layout.field(LayoutField::List, part * kWordsPerPart + static_cast<size_t>(name));
}

/// The first part that ends after `position`.
uint64_t part_at(Layout layout, uint64_t position) {
  uint64_t low = 0;
  for (uint64_t high = layout.field(LayoutField::Count) - 1; low < high;) {
    const uint64_t middle = (low + high) / 2;
    if (field_of(layout, middle, PartField::End) > position) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

struct Part {
  Buffer buffer;
  /// Its position in the whole message.
  uint64_t start;
};

Part part_of(Layout layout, const std::byte* base, uint64_t index) {
  const uint64_t start = index > 0 ? field_of(layout, index - 1, PartField::End) : 0;
  const uint64_t bytes = field_of(layout, index, PartField::End) - start;
  const uint64_t address = field_of(layout, index, PartField::Address);
  const Layout own(std::bit_cast<const double*>(field_of(layout, index, PartField::Layout)));
  if (is_struct(layout))
    return {.buffer = {.span = {std::bit_cast<std::byte*>(address), bytes}, .layout = own},
            .start = start};
  const Buffer other{.span = {const_cast<std::byte*>(base), address + bytes}, .layout = own};
  return {.buffer = other.part(address, bytes), .start = start};
}

/// Calls `copy(buffer, position in it, its share of packed)` for each part that the range meets.
template <class Packed, class Copy>
void for_each_part(Layout layout, const std::byte* base, uint64_t position, Packed packed,
                   Copy copy) {
  for (uint64_t index = part_at(layout, position); !packed.empty(); index++) {
    const auto [buffer, start] = part_of(layout, base, index);
    const uint64_t bytes = std::min(start + buffer.size() - position, packed.size());
    copy(buffer, position - start, packed.first(bytes));
    packed = packed.subspan(bytes);
    position += bytes;
  }
}

}  // namespace

std::optional<Layout::Size> PartsLayout::measure(uint64_t list_words) const {
  const uint64_t count = layout_.field(LayoutField::Count);
  const uint64_t extent = layout_.field(LayoutField::Extent);
  if (count == 0 || list_words != count * kWordsPerPart) return std::nullopt;
  const double* last = layout_.list() + list_words - kWordsPerPart;
  if (!is_whole_word(last[static_cast<size_t>(PartField::End)])) return std::nullopt;
  const uint64_t bytes = field_of(layout_, count - 1, PartField::End);
  if (!is_struct(layout_)) return Layout::Size{.bytes = bytes, .reach = extent};
  if (bytes != extent) return std::nullopt;
  return Layout::Size{.bytes = bytes, .reach = 0};
}

void PartsLayout::pack(const std::byte* base, uint64_t position, Bytes packed) const {
  for_each_part(layout_, base, position, packed,
                [](const Buffer& part, uint64_t at, Bytes share) { part.pack(at, share); });
}

void PartsLayout::unpack(std::byte* base, uint64_t position, ConstBytes packed) const {
  for_each_part(layout_, base, position, packed,
                [](const Buffer& part, uint64_t at, ConstBytes share) { part.unpack(at, share); });
}

Bytes PartsLayout::run_at(std::byte* base, uint64_t position) const {
  const auto [buffer, start] = part_of(layout_, base, part_at(layout_, position));
  return buffer.run_at(position - start);
}

}  // namespace tsmpi
