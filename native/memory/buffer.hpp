#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <stdexcept>

#include "memory/layout.hpp"
#include "util/bytes.hpp"

namespace tsmpi {

/// What a message is sent from or received into: a base address, a layout and a length. Each
/// operation takes one branch, on whether there is a layout.
struct Buffer {
  /// Starts at the message's lowest byte, and has the length of the packed message. With a layout,
  /// it only gives the base and the length: its bytes are not the message's.
  Bytes span;
  Layout layout;

  /// The part of an array that a compiled layout describes. Throws unless it lies within the array.
  /// Without any words, it is the whole array.
  static Buffer within(Bytes array, std::span<const double> words) {
    if (words.empty()) return {.span = array};
    const auto [bytes, reach, is_contiguous] = Layout::measure(words);
    const Layout layout(words.data());
    if (!fits(layout.offset(), reach, array.size()))
      throw std::out_of_range("a layout reaches outside its array");
    return {.span = {array.data() + layout.offset(), bytes},
            .layout = is_contiguous ? Layout() : layout};
  }

  [[nodiscard]] uint64_t size() const { return span.size(); }

  /// Copies the message's bytes from `position` on into `packed`.
  void pack(uint64_t position, Bytes packed) const {
    if (layout) [[unlikely]]
      return layout.pack(span.data(), position, packed);
    copy_bytes(packed.data(), span.subspan(position, packed.size()));
  }

  /// Copies `packed` into the message's bytes from `position` on.
  void unpack(uint64_t position, ConstBytes packed) const {
    if (layout) [[unlikely]]
      return layout.unpack(span.data(), position, packed);
    copy_bytes(span.data() + position, packed);
  }

  /// The contiguous memory that starts with the byte at `position`, within the message.
  [[nodiscard]] Bytes run_at(uint64_t position) const {
    if (!layout) return span.subspan(position);
    const Bytes run = layout.run_at(span.data(), position);
    return run.first(std::min(run.size(), size() - position));
  }

  /// Some of the message's bytes, as a buffer of their own.
  [[nodiscard]] Buffer part(uint64_t position, uint64_t bytes) const {
    if (!layout) return {.span = span.subspan(position, bytes)};
    return {.span = span.first(bytes), .layout = layout.from(position)};
  }

  /// The same bytes, without a layout if they have no gaps.
  [[nodiscard]] Buffer simplified() const {
    if (!layout || span.empty()) return {.span = span};
    const Bytes run = run_at(0);
    return run.size() == size() ? Buffer{.span = run} : *this;
  }

  [[nodiscard]] std::byte* address_of(uint64_t position) const {
    return layout ? layout.run_at(span.data(), position).data() : span.data() + position;
  }
};

/// Part of a buffer's packed message.
struct BufferRange {
  Buffer buffer;
  uint64_t position;
  uint64_t bytes;

  [[nodiscard]] uint64_t size() const { return bytes; }
};

}  // namespace tsmpi
