#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "util/bytes.hpp"

namespace tsmpi::fuzz {

/// The fuzzer's bytes. Past their end it gives zeros.
class Input {
 public:
  Input(const uint8_t* data, size_t bytes) : rest_(std::as_bytes(std::span(data, bytes))) {}

  [[nodiscard]] bool empty() const { return rest_.empty(); }

  ConstBytes take(size_t most) {
    const ConstBytes part = rest_.first(std::min(most, rest_.size()));
    rest_ = rest_.subspan(part.size());
    return part;
  }

  uint8_t byte() { return empty() ? 0 : static_cast<uint8_t>(take(1)[0]); }

  /// Seven bits a byte, the lowest first, and the sign in the lowest of all. So most are small.
  int64_t number() {
    uint64_t bits = 0;
    for (int shift = 0; shift < 64; shift += 7) {
      const uint8_t next = byte();
      bits |= uint64_t{next & 0x7fU} << shift;
      if (next < 0x80) break;
    }
    return static_cast<int64_t>(bits >> 1 ^ (0 - (bits & 1)));
  }

  template <class Number>
  Number next() {
    return static_cast<Number>(number());
  }

  /// A count, and then so many numbers.
  template <class Number>
  std::vector<Number> list() {
    std::vector<Number> numbers(std::min(next<size_t>(), rest_.size()));
    for (Number& value : numbers) value = next<Number>();
    return numbers;
  }

 private:
  ConstBytes rest_;
};

}  // namespace tsmpi::fuzz
