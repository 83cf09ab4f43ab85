#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <tuple>

#include "memory/cache_policy.hpp"
#include "memory/heap.hpp"
#include "util/list.hpp"
#include "util/pool.hpp"

namespace tsmpi {

/// Identifies the allocation that a buffer lies in. An id is never reused, so memory that is
/// unmapped and mapped again at the same address cannot match a stale registration. Zero is for
/// memory whose lifetime is unknown, which is never cached. TypeScript gives out the positive ids.
using AllocationId = int32_t;

/// Registers memory with transports, and caches the registrations as its policy says.
class RegistrationCache {
 public:
  struct Need {
    Bytes range;
    /// The range to register if the entry will be cached. It contains `range`.
    Bytes widened;
    AllocationId allocation;
    bool writable;
  };

  struct Entry {
    std::array<ListNode<Entry>, 1> links;
    /// Null once the entry has been released.
    tsmpi_transport* transport = nullptr;
    tsmpi_registration registration{};
    Bytes range;
    AllocationId allocation = 0;
    uint32_t uses = 0;
    Usage usage;
    bool writable = false;
    bool cached = false;

    [[nodiscard]] bool covers(const tsmpi_transport& wanted, const Need& need) const {
      return transport == &wanted && allocation == need.allocation &&
             (writable || !need.writable) &&
             fits(static_cast<uint64_t>(need.range.data() - range.data()), need.range.size(),
                  range.size());
    }
  };

  struct Statistics {
    uint64_t registrations = 0;
    uint64_t hits = 0;
    uint64_t evictions = 0;
    uint64_t pinned_bytes = 0;
    uint64_t max_pinned_bytes = 0;
  };

  explicit RegistrationCache(const Heap& heap) : heap_(heap) {}

  [[nodiscard]] const Statistics& statistics() const { return statistics_; }

  void set_policy(CachePolicy policy);

  /// An id for memory of the engine's own. Call `forget` before freeing that memory.
  AllocationId new_allocation() { return last_allocation_ > INT32_MIN ? --last_allocation_ : 0; }

  /// Whether the transport is in a signal handler, and cannot register or release memory there.
  static bool is_barred(const tsmpi_transport& transport) {
    return transport.in_handler != 0 && transport.registers_in_handler == 0;
  }

  /// Returns null if `is_barred`, or if registration fails even after evicting every idle entry.
  Entry* acquire(tsmpi_transport& transport, const Need& need);
  Entry* reuse(Entry& entry);
  void release(Entry& entry);
  /// Releases the registrations that a signal handler could not. Call it outside a handler.
  void release_put_off();
  /// Drops the entries of an allocation that has been freed.
  void forget(AllocationId allocation);
  void evict_all();
  /// Releases every entry, in use or not. Nothing may be called afterwards.
  void revoke_all();

 private:
  using Key = std::tuple<AllocationId, uintptr_t, const std::byte*>;

  static Key key_of(AllocationId allocation, const tsmpi_transport* transport,
                    const std::byte* start) {
    return {allocation, reinterpret_cast<uintptr_t>(transport), start};
  }

  Entry* find(const tsmpi_transport& transport, const Need& need);
  /// Asks the policy, and makes room. Returns the new entry's usage if it is to be cached.
  std::optional<Usage> admit(const tsmpi_transport& transport, const Need& need);
  void insert(Entry& entry);
  /// The idle entry with the lowest priority. If there are many, it is the lowest of a sample.
  Entry& choose_victim();
  bool evict_one();
  /// Removes an entry from the cache. If it is in use, it stays registered until its last
  /// `release`.
  void drop(Entry& entry);
  void destroy(Entry& entry);

  const Heap& heap_;
  Statistics statistics_;
  CachePolicy policy_;
  UsageHistory history_;
  int64_t look_ups_ = 0;
  uint64_t cached_bytes_ = 0;
  AllocationId last_allocation_ = 0;
  Pool<Entry> entries_;
  /// No cached range contains another. So only the last range that starts at or before an address
  /// can cover a request for that address.
  safe::Map<Key, Entry*> cached_;
  /// The cached entries that are not in use, least recently used first.
  List<Entry> idle_;
  /// Where in `cached_` the next sample starts.
  Key sample_start_;
  List<Entry> deferred_;
};

}  // namespace tsmpi
