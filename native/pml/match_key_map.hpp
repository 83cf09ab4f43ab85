#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "core/request.hpp"
#include "util/list.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi {

/// A first-in, first-out queue for each match key, in an open-addressed hash table. A slot is in
/// use only while its queue is not empty.
template <class T>
class MatchKeyMap {
 public:
  [[nodiscard]] T* front(const MatchKey& key) const { return slots_[find(key)].queue.front(); }

  void push_back(const MatchKey& key, T& item, size_t link = 0) {
    if (2 * used_ >= slots_.size()) [[unlikely]]
      resize(2 * slots_.size());
    Slot& slot = slots_[find(key)];
    if (slot.queue.empty()) {
      slot.key = key;
      used_++;
    }
    slot.queue.push_back(item, link);
  }

  void remove(const MatchKey& key, T& item, size_t link = 0) {
    const size_t index = find(key);
    slots_[index].queue.remove(item, link);
    if (slots_[index].queue.empty()) close_gap(index);
  }

  /// Makes the table no larger than its keys need now.
  void shrink() {
    const size_t needed = std::max(std::bit_ceil(4 * used_), size_t{1} << kInitialBits);
    if (needed < slots_.size()) resize(needed);
  }

  /// Whether any key in use passes the test. A table that is too large to search answers yes.
  template <class Test>
  [[nodiscard]] bool may_have(Test test) const {
    constexpr size_t kMaxSearched = 4096;
    return used_ > 0 &&
           (slots_.size() > kMaxSearched || std::ranges::any_of(slots_, [&](const Slot& slot) {
              return !slot.queue.empty() && test(slot.key);
            }));
  }

 private:
  struct Slot {
    MatchKey key;
    List<T> queue;
  };

  [[nodiscard]] size_t home(const MatchKey& key) const {
    const uint64_t pair = uint64_t{key.context} << 32 | static_cast<uint32_t>(key.peer);
    const uint64_t mixed = pair * 0xc2b2ae3d27d4eb4f + static_cast<uint64_t>(key.tag);
    return (mixed * 0x9e3779b97f4a7c15) >> shift_;
  }

  /// The key's slot, or the empty slot where it belongs.
  [[nodiscard]] size_t find(const MatchKey& key) const {
    size_t index = home(key);
    while (!slots_[index].queue.empty() && slots_[index].key != key) index = after(index);
    return index;
  }

  [[nodiscard]] size_t after(size_t index) const { return (index + 1) & (slots_.size() - 1); }

  /// Frees a slot, and moves back the later ones that a linear search could not reach across the
  /// gap.
  void close_gap(size_t gap) {
    used_--;
    const size_t mask = slots_.size() - 1;
    for (size_t index = after(gap); !slots_[index].queue.empty(); index = after(index)) {
      if (((index - home(slots_[index].key)) & mask) >= ((index - gap) & mask)) {
        slots_[gap] = std::exchange(slots_[index], {});
        gap = index;
      }
    }
  }

  void resize(size_t count) {
    const safe::Vector<Slot> old = std::exchange(slots_, safe::Vector<Slot>(count));
    shift_ = 64 - std::countr_zero(count);
    for (const Slot& slot : old) {
      if (!slot.queue.empty()) slots_[find(slot.key)] = slot;
    }
  }

  static constexpr int kInitialBits = 6;

  safe::Vector<Slot> slots_ = safe::Vector<Slot>(size_t{1} << kInitialBits);
  int shift_ = 64 - kInitialBits;
  size_t used_ = 0;
};

}  // namespace tsmpi
