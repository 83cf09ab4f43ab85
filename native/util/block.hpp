#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include "util/safe_containers.hpp"

namespace tsmpi {

/// An uninitialised buffer that keeps its memory between uses. A signal handler may use it.
class Block {
 public:
  /// Makes room for `bytes`, dropping the contents. Returns false if there is no memory.
  [[nodiscard]] bool reserve(uint64_t bytes) { return bytes <= capacity_ || grow(bytes); }

  [[nodiscard]] std::byte* data() const { return data_.get(); }
  [[nodiscard]] uint64_t capacity() const { return capacity_; }

 private:
  [[gnu::noinline]] bool grow(uint64_t bytes) {
    data_.reset(static_cast<std::byte*>(safe::Memory::take(bytes)));
    capacity_ = data_ ? bytes : 0;
    return capacity_ > 0;
  }

  safe::Owned<std::byte> data_;
  uint64_t capacity_ = 0;
};

/// Caches one large block between uses, since faulting its pages in costs more than filling them.
/// Small blocks stay with the pooled objects that own them.
class SpareBlock {
 public:
  [[nodiscard]] bool acquire(Block& block, uint64_t bytes) {
    if (bytes > kSmallBytes && bytes <= spare_.capacity()) block = std::exchange(spare_, {});
    return block.reserve(bytes);
  }

  void release(Block& block) {
    if (block.capacity() <= kSmallBytes) return;
    if (block.capacity() > spare_.capacity() && block.capacity() <= kMaxBytes) {
      std::swap(block, spare_);
    }
    block = {};
  }

 private:
  static constexpr uint64_t kSmallBytes = 1024;
  static constexpr uint64_t kMaxBytes = uint64_t{128} << 20;

  Block spare_;
};

}  // namespace tsmpi
