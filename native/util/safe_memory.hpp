#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <new>

#include "util/poison.hpp"

// An allocator that a signal handler may use. A handler can interrupt `malloc`, so this never calls
// that, and takes no lock.
namespace tsmpi::safe {

/// Small blocks are cut from slabs, and freed onto a stack for their size. Each large block is a
/// mapping of its own.
class Memory {
 public:
  static constexpr size_t kAlignment = 16;

  /// Returns null if there is no memory.
  static void* take(size_t bytes) noexcept {
    if (bytes > SIZE_MAX / 2) return nullptr;
    const size_t needed = bytes + kRedZoneBytes;
    const size_t capacity =
        needed > kSmallBytes ? needed : std::bit_ceil(std::max(needed, kAlignment));
    Header* header = capacity > kSmallBytes ? nullptr : pop(stack_for(capacity));
    if (header == nullptr) {
      void* fresh = (capacity > kSmallBytes ? map : cut)(sizeof(Header) + capacity);
      if (fresh == nullptr) return nullptr;
      header = new (fresh) Header{.capacity = capacity};
      poison(header + 1, capacity);
    }
    unpoison(header + 1, bytes);
    return header + 1;
  }

  static void give(void* block) noexcept {
    if (block == nullptr) return;
    Header* header = static_cast<Header*>(block) - 1;
    if (header->capacity > kSmallBytes) {
      unpoison(block, header->capacity);
      ::munmap(header, sizeof(Header) + header->capacity);
    } else {
      poison(block, header->capacity);
      push(stack_for(header->capacity), *header);
    }
  }

 private:
  static constexpr size_t kSmallBytes = size_t{128} << 10;
  static constexpr size_t kSlabBytes = size_t{1} << 20;

  /// The top of a stack: an address in the low 48 bits, and a count of pops above. The count
  /// prevents the ABA problem, in which a block that was popped and pushed again hides a change.
  using Stack = std::atomic<uint64_t>;
  static constexpr uint64_t kOnePop = uint64_t{1} << 48;
  static constexpr uint64_t kAddress = kOnePop - 1;

  struct alignas(kAlignment) Header {
    std::atomic<uint64_t> below;
    size_t capacity;
  };

  struct alignas(kAlignment) Slab {
    std::atomic<size_t> used;
  };

  static Stack& stack_for(size_t capacity) {
    static constinit std::array<Stack, std::bit_width(kSmallBytes)> stacks{};
    return stacks[static_cast<size_t>(std::countr_zero(capacity))];
  }

  // Release and acquire on a stack's top hand a block from its last user to its next.

  static void push(Stack& stack, Header& header) {
    uint64_t top = stack.load(std::memory_order_relaxed);
    do {
      header.below.store(top & kAddress, std::memory_order_relaxed);
    } while (!stack.compare_exchange_weak(top,
                                          (top & ~kAddress) | reinterpret_cast<uintptr_t>(&header),
                                          std::memory_order_release, std::memory_order_relaxed));
  }

  static Header* pop(Stack& stack) {
    uint64_t top = stack.load(std::memory_order_acquire);
    while (auto* header = reinterpret_cast<Header*>(top & kAddress)) {
      const uint64_t below = header->below.load(std::memory_order_relaxed);
      if (stack.compare_exchange_weak(top, ((top & ~kAddress) + kOnePop) | below,
                                      std::memory_order_acquire)) {
        return header;
      }
    }
    return nullptr;
  }

  static void* map(size_t bytes) {
    void* address =
        ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return address != MAP_FAILED ? address : nullptr;
  }

  static void* cut(size_t bytes) {
    // Release and acquire: a thread that sees a new slab also sees its `used`.
    static constinit std::atomic<Slab*> current = nullptr;
    if (Slab* slab = current.load(std::memory_order_acquire)) {
      const size_t start = slab->used.fetch_add(bytes, std::memory_order_relaxed);
      if (start + bytes <= kSlabBytes) return reinterpret_cast<std::byte*>(slab) + start;
    }
    void* fresh = map(kSlabBytes);
    if (fresh == nullptr) return nullptr;
    auto* slab = new (fresh) Slab{.used = sizeof(Slab) + bytes};
    current.store(slab, std::memory_order_release);
    return slab + 1;
  }
};

}  // namespace tsmpi::safe
