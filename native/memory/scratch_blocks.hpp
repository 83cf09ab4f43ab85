#pragma once

#include <cstdint>
#include <optional>

#include "memory/heap.hpp"
#include "memory/registration_cache.hpp"
#include "util/block.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi {

/// The scratch memory of collectives. A block is kept for reuse with its registrations, because a
/// fresh page costs a page fault in every rank that touches it.
class ScratchBlocks {
 public:
  /// A `Shared` block is from the heap, so that other ranks of the host can map it.
  enum class Kind : uint8_t { Private, Shared };

  struct Scratch {
    Kind kind = Kind::Private;
    /// In the engine's view. It may be longer than what was asked for.
    Bytes bytes;
    AllocationId allocation = 0;
    /// Own the memory of a private and of a shared block.
    Block storage;
    Heap::Serial serial = 0;
  };

  ScratchBlocks(Heap& heap, RegistrationCache& registration_cache)
      : heap_(heap), registration_cache_(registration_cache) {}

  /// Returns nothing if there is no memory. A signal handler may ask only for a private block.
  std::optional<Scratch> take(Kind kind, uint64_t bytes);
  /// A signal handler may call it.
  void give(Scratch scratch);

  /// How much of the heap its blocks take, in use or idle.
  [[nodiscard]] uint64_t heap_bytes() const { return heap_bytes_; }

 private:
  struct IdleList {
    /// Least recently used first.
    safe::Vector<Scratch> blocks;
    uint64_t bytes = 0;
  };

  IdleList& idle(Kind kind) { return kind == Kind::Shared ? idle_shared_ : idle_private_; }
  std::optional<Scratch> allocate(Kind kind, uint64_t bytes);
  /// Frees the oldest blocks, until no more than `max_bytes` are idle.
  void trim(IdleList& list, uint64_t max_bytes);

  Heap& heap_;
  RegistrationCache& registration_cache_;
  IdleList idle_private_;
  IdleList idle_shared_;
  uint64_t heap_bytes_ = 0;
};

}  // namespace tsmpi
