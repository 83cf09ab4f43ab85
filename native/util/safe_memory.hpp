#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <new>
#include <utility>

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

  /// Returns the pages of every slab whose blocks are all free to the system. It takes time in
  /// proportion to the free blocks.
  static void trim() noexcept {
    // Acquire and release hand `Slab::free_bytes` from one caller to the next.
    static constinit std::atomic_flag is_running;
    if (is_running.test_and_set(std::memory_order_acquire)) return;
    std::array<Header*, kStacks> lists{};
    for (size_t index = 0; index < kStacks; index++) lists[index] = pop_all(stacks()[index]);
    const auto for_each_block = [&](auto visit) {
      for (Header* next : lists) {
        while (Header* header = next) {
          next = reinterpret_cast<Header*>(header->below.load(std::memory_order_relaxed));
          visit(*header, slab_of(*header));
        }
      }
    };
    for_each_block([](Header&, Slab& slab) { slab.free_bytes = 0; });
    for_each_block([](Header& block, Slab& slab) { slab.free_bytes += block.footprint(); });
    Slab* emptied = nullptr;
    for_each_block([&](Header& block, Slab& slab) {
      // Marking it as full keeps other threads from cutting it.
      size_t all_free = sizeof(Slab) + slab.free_bytes;
      if (!slab.is_emptied &&
          slab.used.compare_exchange_strong(all_free, kSlabBytes, std::memory_order_relaxed)) {
        slab.is_emptied = true;
        slab.next_emptied = std::exchange(emptied, &slab);
      }
      if (!slab.is_emptied) push(stack_for(block.capacity), block);
    });
    while (emptied != nullptr) retire(*std::exchange(emptied, emptied->next_emptied));
    is_running.clear(std::memory_order_release);
  }

 private:
  static constexpr size_t kSmallBytes = size_t{128} << 10;
  static constexpr size_t kStacks = std::bit_width(kSmallBytes);
  /// A slab starts at a multiple of its size.
  static constexpr size_t kSlabBytes = size_t{1} << 20;

  /// The top of a stack: an address in the low 48 bits, and a count of pops above. The count
  /// prevents the ABA problem, in which a block that was popped and pushed again hides a change.
  using Stack = std::atomic<uint64_t>;
  static constexpr uint64_t kOnePop = uint64_t{1} << 48;
  static constexpr uint64_t kAddress = kOnePop - 1;

  struct alignas(kAlignment) Header {
    std::atomic<uint64_t> below;
    size_t capacity;

    [[nodiscard]] size_t footprint() const { return sizeof(Header) + capacity; }
  };

  /// A slab is never unmapped, because a `pop` that is about to fail may still read it.
  struct alignas(kAlignment) Slab {
    /// For the stack of retired slabs.
    Header link;
    std::atomic<size_t> used;
    /// Only `trim` uses these three.
    size_t free_bytes;
    Slab* next_emptied;
    bool is_emptied;
  };

  static std::array<Stack, kStacks>& stacks() {
    static constinit std::array<Stack, kStacks> all{};
    return all;
  }

  static Stack& stack_for(size_t capacity) {
    return stacks()[static_cast<size_t>(std::countr_zero(capacity))];
  }

  static Stack& retired_slabs() {
    static constinit Stack stack{};
    return stack;
  }

  static Slab& slab_of(Header& header) {
    return *reinterpret_cast<Slab*>(reinterpret_cast<uintptr_t>(&header) & ~(kSlabBytes - 1));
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

  static Header* pop_all(Stack& stack) {
    uint64_t top = stack.load(std::memory_order_relaxed);
    while (!stack.compare_exchange_weak(top, (top & ~kAddress) + kOnePop, std::memory_order_acquire,
                                        std::memory_order_relaxed)) {
    }
    return reinterpret_cast<Header*>(top & kAddress);
  }

  static void* map(size_t bytes) {
    void* address =
        ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return address != MAP_FAILED ? address : nullptr;
  }

  static Slab* new_slab() {
    if (Header* retired = pop(retired_slabs())) return &slab_of(*retired);
    auto* mapped = static_cast<std::byte*>(map(2 * kSlabBytes));
    if (mapped == nullptr) return nullptr;
    const size_t lead = -reinterpret_cast<uintptr_t>(mapped) & (kSlabBytes - 1);
    if (lead > 0) ::munmap(mapped, lead);
    ::munmap(mapped + lead + kSlabBytes, kSlabBytes - lead);
    return new (mapped + lead) Slab{};
  }

  /// Keeps only the slab's first page, which holds its header.
  static void retire(Slab& slab) {
    const auto page = static_cast<size_t>(::getpagesize());
    unpoison(&slab + 1, kSlabBytes - sizeof(Slab));
    ::madvise(reinterpret_cast<std::byte*>(&slab) + page, kSlabBytes - page, MADV_DONTNEED);
    slab.is_emptied = false;
    push(retired_slabs(), slab.link);
  }

  static void* cut(size_t bytes) {
    // Release and acquire: a thread that cuts a slab comes after those that have used it before.
    static constinit std::atomic<Slab*> current = nullptr;
    if (Slab* slab = current.load(std::memory_order_acquire)) {
      for (size_t start = slab->used.load(std::memory_order_relaxed);
           start + bytes <= kSlabBytes;) {
        if (slab->used.compare_exchange_weak(start, start + bytes, std::memory_order_acquire,
                                             std::memory_order_relaxed))
          return reinterpret_cast<std::byte*>(slab) + start;
      }
    }
    Slab* slab = new_slab();
    if (slab == nullptr) return nullptr;
    slab->used.store(sizeof(Slab) + bytes, std::memory_order_release);
    current.store(slab, std::memory_order_release);
    return slab + 1;
  }
};

}  // namespace tsmpi::safe
