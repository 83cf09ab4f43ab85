#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <exception>
#include <optional>

#include "memory/heap.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi {

/// Scratch from the heap, which neighbours can map. Blocks are kept for their next use, since a
/// fresh page costs every rank that reads it a fault.
class SharedBlocks {
 public:
  explicit SharedBlocks(Heap& heap) : heap_(heap) {}

  /// Not for a signal handler. Nothing if there is no memory.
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

  /// Of all blocks, taken or not.
  [[nodiscard]] uint64_t bytes() const { return bytes_; }

 private:
  static constexpr uint64_t kMostIdleBytes = uint64_t{64} << 20;

  static uint64_t size_of(const Heap::Block& block) { return block.bytes.size(); }
  static uint64_t footprint(uint64_t bytes) { return round_up(bytes, page_bytes()); }

  std::optional<Heap::Block> allocate(uint64_t bytes) {
    try {
      const Heap::Block block = heap_.allocate(bytes);
      bytes_ += footprint(bytes);
      return block;
    } catch (const std::exception&) {
      return {};
    }
  }

  void trim() {
    for (; idle_bytes_ > kMostIdleBytes; idle_.erase(idle_.begin())) {
      idle_bytes_ -= size_of(idle_.front());
      bytes_ -= footprint(size_of(idle_.front()));
      heap_.let_go(idle_.front().serial);
    }
  }

  Heap& heap_;
  /// From the longest unused.
  safe::Vector<Heap::Block> idle_;
  uint64_t idle_bytes_ = 0;
  uint64_t bytes_ = 0;
};

}  // namespace tsmpi
