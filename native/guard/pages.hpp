#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <cstdint>

#include "util/bytes.hpp"
#include "util/mapping.hpp"

namespace tsmpi {

/// A half-open range of page numbers.
struct PageRange {
  uint64_t first = 0;
  uint64_t end = 0;

  [[nodiscard]] bool empty() const { return first >= end; }
  [[nodiscard]] bool has(uint64_t page) const { return page >= first && page < end; }
  [[nodiscard]] PageRange within(PageRange other) const {
    return {.first = std::max(first, other.first), .end = std::min(end, other.end)};
  }
};

/// The pages that a buffer overlaps, numbered from 0.
class Pages {
 public:
  explicit Pages(Bytes buffer) : buffer_(buffer), lead_(address_of(buffer.data()) % size_) {}

  [[nodiscard]] Bytes buffer() const { return buffer_; }
  [[nodiscard]] uint64_t size() const { return size_; }
  /// The bytes of the first page that come before the buffer.
  [[nodiscard]] uint64_t lead() const { return lead_; }
  [[nodiscard]] PageRange all() const { return under(buffer_); }

  /// The pages that lie entirely within the buffer.
  [[nodiscard]] PageRange whole() const {
    return {.first = lead_ > 0 ? 1U : 0U, .end = (lead_ + buffer_.size()) / size_};
  }

  /// The buffer's pages that overlap `bytes`.
  [[nodiscard]] PageRange under(ConstBytes bytes) const {
    const uintptr_t base = address_of(buffer_.data()) - lead_;
    const uintptr_t start = std::max(address_of(bytes.data()), base);
    const uintptr_t end = std::min(address_of(bytes.data()) + bytes.size(),
                                   base + round_up(lead_ + buffer_.size(), size_));
    if (start >= end || buffer_.empty()) return {};
    return {.first = (start - base) / size_, .end = (end - base + size_ - 1) / size_};
  }

  [[nodiscard]] Bytes bytes(PageRange range) const {
    return {buffer_.data() - lead_ + range.first * size_, (range.end - range.first) * size_};
  }

  /// The intersection of a page with a range of the buffer.
  [[nodiscard]] Bytes part(uint64_t page, Bytes range) const {
    const Bytes own = bytes({.first = page, .end = page + 1});
    return {std::max(own.data(), range.data()),
            std::min(own.data() + own.size(), range.data() + range.size())};
  }

  [[nodiscard]] bool protect(PageRange range, int protection) const {
    return ::mprotect(bytes(range).data(), bytes(range).size(), protection) == 0;
  }

 private:
  static uintptr_t address_of(const std::byte* pointer) {
    return reinterpret_cast<uintptr_t>(pointer);
  }

  Bytes buffer_;
  uint64_t size_ = page_bytes();
  uint64_t lead_;
};

}  // namespace tsmpi
