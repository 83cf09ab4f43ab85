#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <tuple>

#include "engine/counters.hpp"
#include "memory/heap.hpp"
#include "support/list.hpp"
#include "support/pool.hpp"

namespace tsmpi {

/// Names the allocation that a buffer lies in, and is never given to another. So memory that is
/// unmapped and mapped again at one address cannot meet its old registration. Zero is for memory
/// whose life is unknown, which is never cached.
using Owner = int32_t;

/// Registers memory with transports, and keeps registrations for reuse up to a limit in bytes.
class Registry {
 public:
  struct Entry {
    std::array<Link<Entry>, 1> links;
    tsmpi_transport* transport = nullptr;
    tsmpi_registration registration{};
    Bytes range;
    Owner owner = 0;
    uint32_t uses = 0;
    bool kept = false;
  };

  struct Need {
    Bytes range;
    /// What to register instead if the entry is kept. It holds `range`.
    Bytes widened;
    Owner owner;
    bool writable;
  };

  Registry(const Heap& heap, Counters& counters) : heap_(heap), counters_(counters) {}

  void set_limit(uint64_t bytes) { limit_ = bytes; }

  /// Null if the transport refuses even after every idle entry has gone.
  Entry* acquire(tsmpi_transport& transport, const Need& need);
  void release(Entry& entry);
  /// Drops the entries of an allocation that has ended.
  void forget(Owner owner);
  void evict_all();

 private:
  using Key = std::tuple<Owner, uintptr_t, const std::byte*>;

  static Key key_of(Owner owner, const tsmpi_transport* transport, const std::byte* start) {
    return {owner, reinterpret_cast<uintptr_t>(transport), start};
  }

  Entry* find(const tsmpi_transport& transport, const Need& need);
  void keep(Entry& entry);
  bool evict_one();
  /// Takes an entry out of the cache. One that is in use lasts until its release.
  void drop(Entry& entry);
  void destroy(Entry& entry);

  const Heap& heap_;
  Counters& counters_;
  uint64_t limit_ = 0;
  uint64_t kept_bytes_ = 0;
  Pool<Entry> entries_;
  /// No range here holds another, so only the last that starts at or before an address can cover
  /// it.
  std::map<Key, Entry*> kept_;
  /// From the least recently used.
  List<Entry> idle_;
};

}  // namespace tsmpi
