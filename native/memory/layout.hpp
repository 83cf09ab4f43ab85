#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "abi.hpp"
#include "util/bytes.hpp"

namespace tsmpi {

/// Where the bytes of a message lie in memory, if they are not contiguous.
///
/// It refers to the numbers that TypeScript has compiled (see `LayoutField`), which stay alive and
/// unchanged for as long as the array that they describe is in use.
///
/// A position is an offset in the packed message. Packing and unpacking keep no state, so they can
/// resume at any position, in any order and on any thread. They allocate nothing, so a signal
/// handler may call them. Each `LayoutKind` has a class in layout_kinds.hpp.
class Layout {
 public:
  struct Size {
    /// The length of the packed message.
    uint64_t bytes;
    /// How many bytes it spans in its array, from `offset` on.
    uint64_t reach;
    bool is_contiguous = false;
  };

  /// No layout: the message is contiguous.
  Layout() = default;
  /// `measure` must have accepted the words.
  explicit Layout(const double* words) : words_(words) {}

  /// Throws `std::invalid_argument` unless the words have the form of a layout. It runs for each
  /// message, so it reads no indices or parts: TypeScript has checked those once.
  static Size measure(std::span<const double> words);

  explicit operator bool() const { return words_ != nullptr; }

  /// The layout of the message's bytes from `position` on. Its base stays the same.
  [[nodiscard]] Layout from(uint64_t position) const {
    Layout rest = *this;
    rest.first_ += position;
    return rest;
  }

  /// How many bytes after the start of its array the message's lowest byte lies.
  [[nodiscard]] uint64_t offset() const { return field(LayoutField::Offset); }

  // `base` is the address of that byte. The range must lie within the message.

  void pack(const std::byte* base, uint64_t position, Bytes packed) const;
  void unpack(std::byte* base, uint64_t position, ConstBytes packed) const;
  /// The contiguous memory that starts with the byte at `position`, up to the end of its block.
  [[nodiscard]] Bytes run_at(std::byte* base, uint64_t position) const;

  [[nodiscard]] uint64_t field(LayoutField name, size_t after = 0) const {
    // By way of the signed type, the conversion is one instruction.
    return static_cast<uint64_t>(static_cast<int64_t>(words_[static_cast<size_t>(name) + after]));
  }
  [[nodiscard]] const double* list() const {
    return words_ + static_cast<size_t>(LayoutField::List);
  }

 private:
  const double* words_ = nullptr;
  uint64_t first_ = 0;
};

}  // namespace tsmpi
