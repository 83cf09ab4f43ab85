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
/// The file is mapped twice. The application sees one view, whose pages may be guarded; the engine
/// and the transports work through the other, which never is.
class Heap {
 public:
  /// Names a block, and is never given to another.
  using Serial = uint64_t;

  struct Block {
    Serial serial;
    /// In the application's view.
    Bytes bytes;
  };

  /// Zeroed memory with one holder. Throws if there is no room.
  Block allocate(uint64_t bytes);
  /// Adds a holder, unless the block has lost its last.
  std::optional<Block> hold(Serial serial);
  /// With its last holder, a block's pages go back to the system. Any thread may call it.
  void let_go(Serial serial);

  /// The same bytes in the engine's view. Memory from elsewhere stays as it is.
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
    const std::scoped_lock inside(mutex_);
    return allocated_bytes_;
  }

 private:
  static uint64_t offset_in(const Mapping& view, const std::byte* address) {
    return reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(view.data());
  }

  struct Held {
    Bytes bytes;
    size_t holders;
  };

  void reserve();
  void free(Bytes block);
  void add_gap(uint64_t offset, uint64_t bytes);
  void remove_gap(uint64_t offset, uint64_t bytes);

  Descriptor file_;
  Mapping application_;
  Mapping engine_;
  mutable std::mutex mutex_;
  std::map<Serial, Held> blocks_;
  Serial last_serial_ = 0;
  std::map<uint64_t, uint64_t> gaps_by_offset_;
  std::set<std::pair<uint64_t, uint64_t>> gaps_by_size_;
  uint64_t allocated_bytes_ = 0;
};

}  // namespace tsmpi
