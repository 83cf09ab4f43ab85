#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "tsmpi/transport.h"
#include "util/bytes.hpp"
#include "util/mapping.hpp"

namespace tsmpi {

/// Page-aligned memory in sparse files, which other ranks of the host can map. It takes address
/// space as it is needed, one file at a time.
///
/// Each file is mapped twice. The application uses one view, whose pages may be protected. The
/// engine and the transports use the other, which is never protected. A block for which a resource
/// limit leaves no such file is private memory, with one view.
///
/// Only `retain` and `release` may be called without the engine's lock.
class Heap {
 public:
  /// Identifies a block. A serial is never reused.
  using Serial = uint64_t;

  struct Block {
    Serial serial;
    /// In the application's view.
    Bytes bytes;
  };

  /// The bytes that a block of this length takes: a whole number of pages.
  static uint64_t footprint(uint64_t bytes);

  /// Returns zeroed memory with one reference. Throws `std::length_error` if there is no room.
  Block allocate(uint64_t bytes);
  /// Adds a reference. Returns nothing if the block has already been freed.
  std::optional<Block> retain(Serial serial);
  /// Drops a reference. The last one returns the pages to the system.
  void release(Serial serial);

  /// The same bytes in the engine's view. Memory that is in no file is returned unchanged.
  [[nodiscard]] Bytes unguarded(Bytes bytes) const {
    if (reinterpret_cast<uintptr_t>(bytes.data()) - lowest_ >= reach_) [[likely]]
      return bytes;
    return {in_engine_view(bytes.data()), bytes.size()};
  }

  /// Whether an address is in the engine's view of a file.
  [[nodiscard]] bool holds(const std::byte* address) const {
    return find(&Extent::engine, address) != nullptr;
  }

  /// What a transport needs to know in order to register `bytes`.
  [[nodiscard]] tsmpi_memory describe(Bytes bytes, bool writable) const;

  [[nodiscard]] uint64_t allocated_bytes() const {
    const std::scoped_lock lock(mutex_);
    return allocated_bytes_;
  }

  /// Why the latest private block is in no file. Empty if there has been none.
  [[nodiscard]] const std::string& why_private() const { return why_private_; }

 private:
  /// A file is never closed and never shrinks, because peers keep it mapped by its descriptor's
  /// number. Its views are dropped when it is empty and too small.
  struct Extent {
    Descriptor file;
    uint64_t file_bytes = 0;
    Mapping application;
    Mapping engine;
  };

  struct Allocation {
    Bytes bytes;
    size_t references;
    /// Empty unless the block is private.
    Mapping private_memory;
  };

  static uint64_t offset_in(const Mapping& view, const std::byte* address) {
    return reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(view.data());
  }

  [[nodiscard]] const Extent* find(Mapping Extent::*view, const std::byte* address) const {
    for (const Extent& extent : extents_) {
      if (offset_in(extent.*view, address) < (extent.*view).size()) return &extent;
    }
    return nullptr;
  }
  [[nodiscard]] std::byte* in_engine_view(std::byte* address) const;

  /// Returns null if no gap is large enough.
  std::byte* take_gap(uint64_t bytes);
  /// Makes a gap of at least `bytes`. Throws `std::system_error` if it cannot.
  void grow(uint64_t bytes);
  void unmap_empty_extents();
  void add_extent(uint64_t bytes);
  void update_bounds();
  void free(Bytes block);
  void add_gap(std::byte* start, uint64_t bytes);
  void remove_gap(std::byte* start, uint64_t bytes);

  /// All of the application's views lie within `reach_` bytes from `lowest_`.
  uintptr_t lowest_ = 0;
  uint64_t reach_ = 0;
  std::vector<Extent> extents_;
  mutable std::mutex mutex_;
  std::map<Serial, Allocation> blocks_;
  Serial last_serial_ = 0;
  /// The unused ranges of the application's views. None spans two files.
  std::map<std::byte*, uint64_t> gaps_by_address_;
  std::set<std::pair<uint64_t, std::byte*>> gaps_by_size_;
  uint64_t allocated_bytes_ = 0;
  std::string why_private_;
};

}  // namespace tsmpi
