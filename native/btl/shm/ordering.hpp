#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

// ThreadSanitizer cannot tell that two mappings of a segment are the same memory. So the writer and
// the reader of a queue tell it of their ordering, and name the queue by its writer's token.
namespace tsmpi::shm {

#ifdef __SANITIZE_THREAD__
inline void* identity_of(uint64_t token) {
  static std::array<uint64_t, 4096> identities;
  return &identities[token % identities.size()];
}
inline void note_release(const uint64_t& token) { __tsan_release(identity_of(token)); }
inline void note_acquire(const uint64_t& token) { __tsan_acquire(identity_of(token)); }
/// It does not support fences either, but its read-modify-write is as strong as one.
template <class Word>
void fence_after(std::atomic<Word>& stored) {
  stored.fetch_add(0, std::memory_order_seq_cst);
}
#else
inline void note_release(const uint64_t& /*token*/) {}
inline void note_acquire(const uint64_t& /*token*/) {}
/// Orders a store before all later loads.
template <class Word>
void fence_after(std::atomic<Word>& /*stored*/) {
  std::atomic_thread_fence(std::memory_order_seq_cst);
}
#endif

}  // namespace tsmpi::shm
