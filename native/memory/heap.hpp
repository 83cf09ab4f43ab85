#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <utility>

#include "tsmpi/transport.h"
#include "util/bytes.hpp"
#include "util/mapping.hpp"

namespace tsmpi {

/// Page-aligned memory in one sparse file, which other ranks of the host can map.
///
/// The file is mapped twice. The application uses one view, whose pages may be protected. The
/// engine and the transports use the other, which is never protected.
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
  /// Drops a reference. The last one returns the pages to the system. Any thread may call it.
  void release(Serial serial);

  /// The same bytes in the engine's view. Memory that is not from the heap is returned unchanged.
  [[nodiscard]] Bytes unguarded(Bytes bytes) const {
    const uint64_t offset = offset_in(application_, bytes.data());
    return offset < application_.size() ? Bytes(engine_.data() + offset, bytes.size()) : bytes;
  }

  /// Whether an address is in the engine's view.
  [[nodiscard]] bool holds(const std::byte* address) const {
    return offset_in(engine_, address) < engine_.size();
  }

  /// What a transport needs to know in order to register `bytes`.
  [[nodiscard]] tsmpi_memory describe(Bytes bytes, bool writable) const;

  [[nodiscard]] uint64_t allocated_bytes() const {
    const std::scoped_lock lock(mutex_);
    return allocated_bytes_;
  }

 private:
  static uint64_t offset_in(const Mapping& view, const std::byte* address) {
    return reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(view.data());
  }

  struct Allocation {
    Bytes bytes;
    size_t references;
  };

  void reserve();
  void free(Bytes block);
  void add_gap(uint64_t offset, uint64_t bytes);
  void remove_gap(uint64_t offset, uint64_t bytes);

  Descriptor file_;
  Mapping application_;
  Mapping engine_;
  mutable std::mutex mutex_;
  std::map<Serial, Allocation> blocks_;
  Serial last_serial_ = 0;
  std::map<uint64_t, uint64_t> gaps_by_offset_;
  std::set<std::pair<uint64_t, uint64_t>> gaps_by_size_;
  uint64_t allocated_bytes_ = 0;
};

}  // namespace tsmpi
