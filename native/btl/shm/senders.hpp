#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <utility>

#include "btl/shm/segment.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi::shm {

/// The endpoints that have claimed a ring in this rank's segment.
///
/// A poll looks at the rings of recent senders only, so that its cost follows the traffic and not
/// the number of peers. Any other ring is marked as `unpolled`. A sender that writes to such a ring
/// then sets its bit in `SegmentHeader::unread_mask`, which each poll reads.
template <class Endpoint>
class Senders {
 public:
  /// So many rings are polled however quiet they are. That is cheaper than setting the bit.
  static constexpr size_t kAlwaysPolled = 8;

  explicit Senders(std::atomic<uint64_t>& unread_mask) : unread_mask_(unread_mask) {}

  void add(Endpoint& endpoint) { polled_.push_back(&endpoint); }

  void remove(Endpoint& endpoint) {
    resume(endpoint);
    std::erase(polled_, &endpoint);
    next_ = 0;
  }

  [[nodiscard]] size_t polled_count() const { return polled_.size(); }

  /// Gives the polled endpoints in turn, so that a busy one cannot starve the others.
  Endpoint& next() {
    Endpoint& endpoint = *polled_[next_];
    next_ = next_ + 1 == polled_.size() ? 0 : next_ + 1;
    return endpoint;
  }

  /// Sequentially consistent, so that the last check before sleeping sees the bit of any sender
  /// that has not seen this rank asleep.
  [[nodiscard]] bool has_unread() const {
    return unread_mask_.load(std::memory_order_seq_cst) != 0;
  }

  /// Whether a poll would find anything.
  [[nodiscard]] bool has_entry() const {
    return has_unread() || std::ranges::any_of(polled_, &Endpoint::has_entry);
  }

  /// Polls the rings again whose senders have set their bits.
  [[gnu::noinline]] void resume_unread() {
    // Sequentially consistent: a sender that finds its bit set already has its entry seen below.
    for (uint64_t bits = unread_mask_.exchange(0, std::memory_order_seq_cst); bits != 0;
         bits &= bits - 1) {
      std::erase_if(unpolled_[static_cast<size_t>(std::countr_zero(bits))], [&](Endpoint* quiet) {
        const bool has_entry = quiet->has_entry();
        if (has_entry) start_polling(*quiet);
        return has_entry;
      });
    }
  }

  /// Polls a ring again. A sender may die after writing an entry and before setting its bit.
  void resume(Endpoint& endpoint) {
    if (endpoint.reader && std::erase(unpolled_[bit_of(endpoint)], &endpoint) > 0)
      start_polling(endpoint);
  }

  /// Stops polling the rings that have had no entry since this was last called.
  void drop_quiet() {
    for (size_t index = polled_.size(); index-- > 0 && polled_.size() > kAlwaysPolled;) {
      Endpoint& endpoint = *polled_[index];
      if (std::exchange(endpoint.was_heard, false) || !try_stop_polling(endpoint)) continue;
      polled_[index] = polled_.back();
      polled_.pop_back();
      next_ = 0;
    }
  }

 private:
  static size_t bit_of(const Endpoint& endpoint) {
    return endpoint.reader.control().unread_bit % kUnreadBits;
  }

  void start_polling(Endpoint& endpoint) {
    // Relaxed: a sender that still sees the flag only sets its bit needlessly.
    endpoint.reader.control().unpolled.store(0, std::memory_order_relaxed);
    polled_.push_back(&endpoint);
  }

  bool try_stop_polling(Endpoint& endpoint) {
    std::atomic<uint32_t>& unpolled = endpoint.reader.control().unpolled;
    // Sequentially consistent: either the sender sees the flag, or the check below sees its entry.
    unpolled.store(1, std::memory_order_seq_cst);
    if (endpoint.has_entry()) {
      unpolled.store(0, std::memory_order_relaxed);
      return false;
    }
    unpolled_[bit_of(endpoint)].push_back(&endpoint);
    return true;
  }

  std::atomic<uint64_t>& unread_mask_;
  safe::Vector<Endpoint*> polled_;
  size_t next_ = 0;
  /// By their bits in the mask.
  std::array<safe::Vector<Endpoint*>, kUnreadBits> unpolled_;
};

}  // namespace tsmpi::shm
