// Measures compiled layouts, and copies through those that are accepted. The input is their words.
// Structs and selections are then made of those, as TypeScript makes them.
#include <bit>
#include <cstdlib>
#include <deque>
#include <stdexcept>

#include "fuzz/input.hpp"
#include "memory/buffer.hpp"

namespace tsmpi::fuzz {
namespace {

constexpr size_t kArrayBytes = 2048;
/// Indexed blocks may repeat, so a message can be far longer than its array.
constexpr uint64_t kMaxMessageBytes = 1 << 16;
constexpr int kMaxParts = 5;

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

double address_word(const void* address) {
  return static_cast<double>(reinterpret_cast<uintptr_t>(address));
}

/// A buffer, and the address of each byte of its message.
struct Message {
  Buffer buffer;
  std::vector<std::byte*> places;
};

/// Owns the arrays and the words that its messages refer to.
class Builder {
 public:
  explicit Builder(Input& input) : input_(input) {}

  Message any_message() {
    switch (input_.byte() % 4) {
      case 0: return any_struct();
      case 1: return any_selection();
      default: return any_in_one_array();
    }
  }

 private:
  Bytes new_array() { return arrays_.emplace_back(kArrayBytes); }

  Message any_in_one_array() {
    const std::vector<double>& words = layouts_.emplace_back(read_words(input_));
    Message message{.buffer = Buffer::within(new_array(), words)};
    if ((!words.empty() && !is_checked(words)) || message.buffer.size() > kMaxMessageBytes)
      throw std::invalid_argument("TypeScript makes no such layout");
    for (uint64_t at = 0; at < message.buffer.size(); at++)
      message.places.push_back(message.buffer.address_of(at));
    return message;
  }

  /// The address of the latest words, if the buffer has a layout.
  [[nodiscard]] double layout_word(const Buffer& buffer) const {
    return buffer.layout ? address_word(layouts_.back().data()) : 0;
  }

  Message any_struct() {
    Message whole;
    std::vector<double> parts;
    for (int left = 1 + input_.byte() % kMaxParts; left > 0; left--) {
      const auto [buffer, places] = any_in_one_array();
      whole.places.insert(whole.places.end(), places.begin(), places.end());
      parts.insert(parts.end(), {static_cast<double>(whole.places.size()),
                                 address_word(buffer.span.data()), layout_word(buffer)});
    }
    whole.buffer =
        Buffer::within(new_array(), words_for(LayoutKind::Struct, 0, whole.places.size(), parts));
    return whole;
  }

  Message any_selection() {
    const auto [other, places] = any_in_one_array();
    Message whole;
    std::vector<double> parts;
    for (int left = 1 + input_.byte() % kMaxParts; left > 0; left--) {
      const uint64_t first = input_.next<uint64_t>() % places.size();
      const uint64_t bytes = 1 + input_.next<uint64_t>() % (places.size() - first);
      const auto range = std::span(places).subspan(first, bytes);
      whole.places.insert(whole.places.end(), range.begin(), range.end());
      parts.insert(parts.end(), {static_cast<double>(whole.places.size()),
                                 static_cast<double>(first), layout_word(other)});
    }
    const Bytes array = arrays_.back();
    const auto offset = static_cast<uint64_t>(other.span.data() - array.data());
    whole.buffer = Buffer::within(
        array, words_for(LayoutKind::Selection, offset, array.size() - offset, parts));
    return whole;
  }

  std::span<const double> words_for(LayoutKind kind, uint64_t offset, uint64_t extent,
                                    const std::vector<double>& parts) {
    std::vector<double>& words = layouts_.emplace_back(static_cast<size_t>(LayoutField::List));
    const auto set = [&](LayoutField name, uint64_t value) {
      words[static_cast<size_t>(name)] = static_cast<double>(value);
    };
    set(LayoutField::Kind, static_cast<uint64_t>(kind));
    set(LayoutField::Offset, offset);
    set(LayoutField::Extent, extent);
    set(LayoutField::Count, parts.size() / static_cast<size_t>(PartField::Words));
    words.insert(words.end(), parts.begin(), parts.end());
    return words;
  }

  Input& input_;
  std::deque<std::vector<std::byte>> arrays_;
  std::deque<std::vector<double>> layouts_;
};

/// Packing in pieces, unpacking, and `address_of` must agree with where each byte lies.
void try_layout(Input& input) {
  Builder builder(input);
  const auto [buffer, places] = builder.any_message();
  if (buffer.size() != places.size()) std::abort();
  // A byte may be in a message twice, so its value follows from its address.
  const auto mark_of = [](const std::byte* place) {
    return static_cast<std::byte>(1 + reinterpret_cast<uintptr_t>(place) % 251);
  };
  const uint64_t piece_bytes = 1 + uint64_t{input.byte()};
  for (uint64_t position = 0; position < buffer.size(); position += piece_bytes) {
    std::vector<std::byte> piece(std::min(piece_bytes, buffer.size() - position));
    const auto own = std::span(places).subspan(position, piece.size());
    for (std::byte* place : own) *place = mark_of(place);
    buffer.pack(position, piece);
    for (std::byte* place : own) *place = std::byte{0};
    buffer.unpack(position, piece);
    for (size_t at = 0; at < piece.size(); at++) {
      if (piece[at] != mark_of(own[at]) || *own[at] != piece[at] ||
          buffer.address_of(position + at) != own[at])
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
