#pragma once

#include <algorithm>
#include <optional>

#include "btl/shm/ring.hpp"
#include "btl/shm/segment.hpp"
#include "util/mapping.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi::shm {

/// A ring that a sender has claimed in this rank's segment.
struct InboundRing {
  std::byte* memory = nullptr;
  /// Empty if the segment's own mapping has the ring.
  Mapping mapping;

  [[nodiscard]] RingControl& control() const { return *reinterpret_cast<RingControl*>(memory); }
};

/// Finds the rings that senders have claimed. A sender may die before it has filled in its address,
/// so no ring waits for an earlier one.
class InboundRings {
 public:
  InboundRings(const Address& address, const Descriptor& file, const Mapping& segment)
      : address_(address), file_(file), segment_(segment) {}

  /// Whether `take` has work to do.
  [[nodiscard]] bool has_new() const {
    return claimed() > seen_ || (!unready_.empty() && std::ranges::any_of(unready_, is_ready));
  }

  /// A ring whose sender has filled in its address. A signal handler may call it.
  std::optional<InboundRing> take() {
    for (; seen_ < claimed(); seen_++) {
      InboundRing ring = map(seen_);
      if (ring.memory != nullptr) unready_.push_back(std::move(ring));
    }
    const auto found = std::ranges::find_if(unready_, is_ready);
    if (found == unready_.end()) return std::nullopt;
    InboundRing ring = std::move(*found);
    unready_.erase(found);
    return ring;
  }

  /// Frees the pages of a ring whose sender has ended.
  void release(InboundRing& ring) const {
    if (ring.memory != nullptr) ::madvise(ring.memory, ring_bytes(address_), MADV_REMOVE);
    ring = {};
  }

 private:
  // Both loads are sequentially consistent, so that the last check before sleeping sees the ring of
  // any sender that has not seen this rank asleep.
  [[nodiscard]] uint32_t claimed() const {
    return reinterpret_cast<SegmentHeader*>(segment_.data())
        ->rings_claimed.load(std::memory_order_seq_cst);
  }
  static bool is_ready(const InboundRing& ring) {
    return ring.control().ready.load(std::memory_order_seq_cst) != 0;
  }

  /// If the file cannot grow, the sender finds that too, and never uses the ring.
  [[nodiscard]] InboundRing map(uint32_t index) const {
    const uint64_t offset = ring_offset(address_, index);
    if (index < address_.ring_count) return {.memory = segment_.data() + offset};
    if (!extend_memory_file(file_, offset + ring_bytes(address_))) return {};
    InboundRing ring{.mapping = Mapping::attempt(file_, ring_bytes(address_), offset)};
    ring.memory = ring.mapping.data();
    return ring;
  }

  const Address& address_;
  const Descriptor& file_;
  const Mapping& segment_;
  uint32_t seen_ = 0;
  safe::Vector<InboundRing> unready_;
};

}  // namespace tsmpi::shm
