#include "memory/layout.hpp"

#include <algorithm>
#include <stdexcept>

#include "memory/layout_kinds.hpp"

namespace tsmpi {
namespace {

template <class Use>
auto with_kind(Layout layout, Use use) {
  switch (static_cast<LayoutKind>(layout.field(LayoutField::Kind))) {
    case LayoutKind::Indexed: return use(IndexedLayout(layout));
    case LayoutKind::Struct:
    case LayoutKind::Selection: return use(PartsLayout(layout));
    default: return use(StridedLayout(layout));
  }
}

}  // namespace

Layout::Size Layout::measure(std::span<const double> words) {
  constexpr auto kFixedWords = static_cast<size_t>(LayoutField::List);
  const Layout layout(words.data());
  if (words.size() >= kFixedWords && std::ranges::all_of(words.first(kFixedWords), is_whole_word) &&
      layout.field(LayoutField::Kind) <= static_cast<uint64_t>(LayoutKind::Selection)) {
    const auto measured = [&](auto kind) { return kind.measure(words.size() - kFixedWords); };
    if (const std::optional<Size> size = with_kind(layout, measured)) return *size;
  }
  throw std::invalid_argument("a layout is malformed");
}

void Layout::pack(const std::byte* base, uint64_t position, Bytes packed) const {
  with_kind(*this, [&](auto kind) { kind.pack(base, first_ + position, packed); });
}

void Layout::unpack(std::byte* base, uint64_t position, ConstBytes packed) const {
  with_kind(*this, [&](auto kind) { kind.unpack(base, first_ + position, packed); });
}

Bytes Layout::run_at(std::byte* base, uint64_t position) const {
  return with_kind(*this, [&](auto kind) { return kind.run_at(base, first_ + position); });
}

}  // namespace tsmpi
