// Measures compiled layouts, and copies through those that are accepted. The input is their words.
#include <bit>
#include <cstdlib>
#include <stdexcept>

#include "fuzz/input.hpp"
#include "memory/buffer.hpp"

namespace tsmpi::fuzz {
namespace {

constexpr size_t kArrayBytes = 2048;
/// Indexed blocks may repeat, so a message can be far longer than its array.
constexpr uint64_t kMaxMessageBytes = 1 << 16;

/// `measure` relies on TypeScript for indices and parts. This stands in for those checks.
bool is_checked(std::span<const double> words) {
  const Layout layout(words.data());
  const auto kind = static_cast<LayoutKind>(layout.field(LayoutField::Kind));
  if (kind != LayoutKind::Indexed) return kind == LayoutKind::Strided;
  const auto* indices = reinterpret_cast<const std::byte*>(layout.list());
  for (uint64_t block = 0; block < layout.field(LayoutField::Count); block++) {
    uint64_t start = 0;
    if (__builtin_mul_overflow(load<uint32_t>(indices + block * sizeof(uint32_t)),
                               layout.field(LayoutField::Unit), &start) ||
        !fits(start, layout.field(LayoutField::RunBytes), layout.field(LayoutField::Extent)))
      return false;
  }
  return true;
}

/// Most words are small whole numbers. The others have any bits, as a pair of indices does.
std::vector<double> read_words(Input& input) {
  std::vector<double> words(input.byte() % 32);
  for (double& word : words)
    word = input.byte() % 4 == 3 ? std::bit_cast<double>(input.number()) : input.next<double>();
  return words;
}

/// Packing in pieces, unpacking, and `address_of` must agree on where each byte lies.
void try_layout(Input& input) {
  const std::vector<double> words = read_words(input);
  std::vector<std::byte> source(kArrayBytes);
  for (size_t at = 0; at < source.size(); at++) source[at] = static_cast<std::byte>(1 + at % 251);
  const Buffer from = Buffer::within(source, words);
  if (words.empty() || !is_checked(words) || from.size() > kMaxMessageBytes) return;

  std::vector<std::byte> target(kArrayBytes);
  const Buffer to = Buffer::within(target, words);
  const uint64_t piece_bytes = 1 + uint64_t{input.byte()};
  for (uint64_t position = 0; position < from.size(); position += piece_bytes) {
    std::vector<std::byte> piece(std::min(piece_bytes, from.size() - position));
    from.pack(position, piece);
    to.unpack(position, piece);
    for (size_t at = 0; at < piece.size(); at++) {
      if (piece[at] != *from.address_of(position + at) ||
          piece[at] != *to.address_of(position + at))
        std::abort();
    }
  }
}

}  // namespace
}  // namespace tsmpi::fuzz

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer calls it so.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t bytes) {
  tsmpi::fuzz::Input input(data, bytes);
  try {
    tsmpi::fuzz::try_layout(input);
  } catch (const std::logic_error&) {
    // Refusing a layout is right.
  }
  return 0;
}
