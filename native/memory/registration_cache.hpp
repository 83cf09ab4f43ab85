#pragma once

#include <array>
#include <cstdint>
#include <tuple>

#include "memory/heap.hpp"
#include "util/list.hpp"
#include "util/pool.hpp"

namespace tsmpi {

/// Names the allocation that a buffer lies in, and is never given to another. So memory that is
/// unmapped and mapped again at one address cannot meet its old registration. Zero is for memory
/// whose life is unknown, which is never cached.
using AllocationId = int32_t;

/// Registers memory with transports, and keeps registrations for reuse up to a limit in bytes.
class RegistrationCache {
 public:
  struct Need {
    Bytes range;
    /// What to register instead if the entry is kept. It holds `range`.
    Bytes widened;
    AllocationId allocation;
    bool writable;
  };

  struct Entry {
    std::array<Link<Entry>, 1> links;
    /// Null once it has been released.
    tsmpi_transport* transport = nullptr;
    tsmpi_registration registration{};
    Bytes range;
    AllocationId allocation = 0;
    uint32_t uses = 0;
    bool writable = false;
    bool kept = false;

    [[nodiscard]] bool serves(const tsmpi_transport& wanted, const Need& need) const {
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

  void set_limit(uint64_t bytes) { limit_ = bytes; }

  /// Whether this is a signal handler, in which the transport can neither register nor release.
  static bool is_barred(const tsmpi_transport& transport) {
    return transport.in_handler != 0 && transport.registers_in_handler == 0;
  }

  /// Null if the transport is barred, or refuses even after every idle entry has gone.
  Entry* acquire(tsmpi_transport& transport, const Need& need);
  Entry* reuse(Entry& entry);
  void release(Entry& entry);
  /// Outside a handler: releases what a barred transport could not.
  void release_put_off();
  /// Drops the entries of an allocation that has ended.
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
  void keep(Entry& entry);
  bool evict_one();
  /// Takes an entry out of the cache. One that is in use lasts until its release.
  void drop(Entry& entry);
  void destroy(Entry& entry);

  const Heap& heap_;
  Statistics statistics_;
  uint64_t limit_ = 0;
  uint64_t kept_bytes_ = 0;
  Pool<Entry> entries_;
  /// No range here holds another, so only the last that starts at or before an address can cover
  /// it.
  safe::Map<Key, Entry*> kept_;
  /// From the least recently used.
  List<Entry> idle_;
  List<Entry> put_off_;
};

}  // namespace tsmpi
