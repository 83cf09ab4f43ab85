#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "abi.hpp"

namespace tsmpi {

/// The locks of one rank's part of a window. They lie in its heap, so that the ranks of its host
/// can take them without its help. All operations are sequentially consistent.
class ControlBlock {
 public:
  /// The `ControlWord`s, which TypeScript uses too.
  static constexpr size_t kWordsBytes = sizeof(int32_t) * static_cast<size_t>(ControlWord::Length);

  static uint64_t bytes_for(size_t ranks) { return kHoldersOffset + ranks; }

  ControlBlock() = default;
  explicit ControlBlock(std::byte* memory) : memory_(memory) {}

  explicit operator bool() const { return memory_ != nullptr; }
  [[nodiscard]] std::byte* memory() const { return memory_; }

  [[nodiscard]] std::atomic_ref<int32_t> update_lock() const {
    return word(ControlWord::UpdateLock);
  }
  void note_gone_peer() const { word(ControlWord::HasGonePeer).store(1); }

  // The lock of passive-target epochs. A rank that cannot take it at once joins a queue, which the
  // owner's engine keeps. The lock's word counts those ranks, so that no later one overtakes them.

  /// Only the head of the queue may pass `is_next`. It has then left the queue.
  [[nodiscard]] bool try_lock(int32_t rank, bool is_shared, bool is_next) const {
    // The mark comes first, so that a holder which is killed at any point is known.
    holder(rank).store(1);
    const uint64_t obstacles = (is_shared ? kExclusive : kWaiter - 1) | (is_next ? 0 : -kWaiter);
    const uint64_t change = (is_shared ? 1 : kExclusive) - (is_next ? kWaiter : 0);
    for (uint64_t seen = state().load(); (seen & obstacles) == 0;) {
      if (state().compare_exchange_weak(seen, seen + change)) return true;
    }
    holder(rank).store(0);
    return false;
  }

  /// Returns whether any rank waits.
  [[nodiscard]] bool unlock(int32_t rank, bool is_shared) const {
    const uint64_t before = state().fetch_sub(is_shared ? 1 : kExclusive);
    holder(rank).store(0);
    return before >= kWaiter;
  }

  void add_waiter() const { state().fetch_add(kWaiter); }
  void remove_waiter() const { state().fetch_sub(kWaiter); }
  [[nodiscard]] bool is_held_by(int32_t rank) const { return holder(rank).load() != 0; }

 private:
  static constexpr size_t kStateOffset = 256;
  static constexpr size_t kHoldersOffset = kStateOffset + sizeof(uint64_t);
  /// The bits below it count the ranks that share the lock, and those above it the waiters.
  static constexpr uint64_t kExclusive = uint64_t{1} << 31;
  static constexpr uint64_t kWaiter = kExclusive << 1;

  template <class Word>
  [[nodiscard]] std::atomic_ref<Word> word(size_t offset) const {
    return std::atomic_ref(*reinterpret_cast<Word*>(memory_ + offset));
  }
  [[nodiscard]] std::atomic_ref<int32_t> word(ControlWord name) const {
    return word<int32_t>(sizeof(int32_t) * static_cast<size_t>(name));
  }
  [[nodiscard]] std::atomic_ref<uint64_t> state() const { return word<uint64_t>(kStateOffset); }
  [[nodiscard]] std::atomic_ref<uint8_t> holder(int32_t rank) const {
    return word<uint8_t>(kHoldersOffset + static_cast<size_t>(rank));
  }

  std::byte* memory_ = nullptr;
};

}  // namespace tsmpi
