#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <exception>
#include <optional>

#include "memory/heap.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi {

/// Scratch blocks from the heap, which other ranks of the host can map. Blocks are cached for
/// reuse, because a fresh page costs a page fault in every rank that reads it.
class SharedBlocks {
 public:
  explicit SharedBlocks(Heap& heap) : heap_(heap) {}

  /// Returns nothing if there is no memory. A signal handler must not call it.
  std::optional<Heap::Block> take(uint64_t bytes) {
    const uint64_t wanted = std::bit_ceil(bytes);
    const auto found = std::ranges::find(idle_.rbegin(), idle_.rend(), wanted, size_of);
    std::optional<Heap::Block> block;
    if (found != idle_.rend()) {
      block = *found;
      idle_.erase(std::next(found).base());
      idle_bytes_ -= wanted;
    }
    trim();
    return block ? block : allocate(wanted);
  }

  void give(const Heap::Block& block) {
    idle_.push_back(block);
    idle_bytes_ += size_of(block);
  }

  /// The size of all blocks, in use or idle.
  [[nodiscard]] uint64_t bytes() const { return bytes_; }

 private:
  static constexpr uint64_t kMaxIdleBytes = uint64_t{64} << 20;

  static uint64_t size_of(const Heap::Block& block) { return block.bytes.size(); }

  std::optional<Heap::Block> allocate(uint64_t bytes) {
    try {
      const Heap::Block block = heap_.allocate(bytes);
      bytes_ += Heap::footprint(bytes);
      return block;
    } catch (const std::exception&) {
      return {};
    }
  }

  void trim() {
    for (; idle_bytes_ > kMaxIdleBytes; idle_.erase(idle_.begin())) {
      idle_bytes_ -= size_of(idle_.front());
      bytes_ -= Heap::footprint(size_of(idle_.front()));
      heap_.release(idle_.front().serial);
    }
  }

  Heap& heap_;
  /// Least recently used first.
  safe::Vector<Heap::Block> idle_;
  uint64_t idle_bytes_ = 0;
  uint64_t bytes_ = 0;
};

}  // namespace tsmpi
