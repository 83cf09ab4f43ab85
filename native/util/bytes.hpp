#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>

#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace tsmpi {

using Bytes = std::span<std::byte>;
using ConstBytes = std::span<const std::byte>;

/// Whether [offset, offset + length) lies within `size` bytes. Negative operands wrap and fail.
constexpr bool fits(uint64_t offset, uint64_t length, uint64_t size) {
  return offset <= size && length <= size - offset;
}

inline bool overlap(ConstBytes one, ConstBytes other) {
  const auto x = reinterpret_cast<uintptr_t>(one.data());
  const auto y = reinterpret_cast<uintptr_t>(other.data());
  return !one.empty() && !other.empty() && x < y + other.size() && y < x + one.size();
}

/// Whether the target's offset in its page is 1 to 31 bytes more than the source's, as when one
/// array comes from `malloc` and the other is page-aligned. On AMD's Zen 3 that makes a string move
/// (REP MOVSB) more than ten times slower.
inline bool is_aliased(const std::byte* target, const std::byte* source) {
  constexpr uintptr_t kPageBytes = 4096;
  constexpr uintptr_t kNearBytes = 32;
  const uintptr_t distance =
      (reinterpret_cast<uintptr_t>(target) - reinterpret_cast<uintptr_t>(source)) % kPageBytes;
  return distance > 0 && distance < kNearBytes;
}

#if defined(__x86_64__)
/// Whether the processor has "enhanced REP MOVSB". Without that, a vector loop is faster.
inline const bool kHasFastStringMove = []() noexcept {
  constexpr unsigned kLeaf = 7;
  constexpr unsigned kBit = 9;
  unsigned features = 0;
  unsigned other = 0;
  return __get_cpuid_count(kLeaf, 0, &other, &features, &other, &other) != 0 &&
         (features >> kBit & 1) != 0;
}();

/// Whether to avoid a string move whose ends are aliased. AMD's Zen 5 loses only a tenth by one.
inline const bool kAvoidsAliasing = []() noexcept {
  constexpr unsigned kZen5 = 0x1a;
  unsigned version = 0;
  unsigned other = 0;
  __get_cpuid(1, &version, &other, &other, &other);
  __builtin_cpu_init();
  const unsigned family = (version >> 8 & 0xf) + (version >> 20 & 0xff);
  return !__builtin_cpu_is("amd") || family < kZen5;
}();

/// Copies with a vector loop. One call of `memcpy` might use a string move.
[[gnu::noinline]] inline void copy_lines(std::byte* target, const std::byte* source, size_t bytes) {
  constexpr size_t kStepBytes = 128;
  for (; bytes >= kStepBytes; target += kStepBytes, source += kStepBytes, bytes -= kStepBytes) {
    std::memcpy(target, source, kStepBytes);
    // Keeps the compiler from turning the loop into one call of `memcpy`.
    asm volatile("" : : : "memory");
  }
  std::memcpy(target, source, bytes);
}
#endif

/// Copies from one to two `Word`s, as two that may overlap.
template <class Word>
void copy_ends(std::byte* target, const std::byte* source, size_t bytes) {
  std::memcpy(target, source, sizeof(Word));
  std::memcpy(target + bytes - sizeof(Word), source + bytes - sizeof(Word), sizeof(Word));
}

/// Copies between buffers that do not overlap, where one may sit in another core's cache.
/// An empty source may have a null pointer.
inline void copy_bytes(std::byte* target, ConstBytes source) {
  const std::byte* from = source.data();
  size_t bytes = source.size();
  // A number or two are copied in less time than a call takes.
  if (bytes >= sizeof(uint64_t) && bytes <= 2 * sizeof(uint64_t))
    return copy_ends<uint64_t>(target, from, bytes);
#if defined(__x86_64__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
  // A string move writes whole cache lines without first fetching them. For some of these sizes the
  // C library would use a vector loop, which is several times slower between cores.
  if (bytes >= 512 && kHasFastStringMove) {
    if (kAvoidsAliasing && is_aliased(target, from)) return copy_lines(target, from, bytes);
    asm volatile("rep movsb" : "+D"(target), "+S"(from), "+c"(bytes) : : "memory");
    return;
  }
#endif
  if (bytes > 0) std::memcpy(target, from, bytes);
}

/// Copies a transfer's data into memory that another thread may be watching.
inline void copy_transferred(std::byte* target, ConstBytes source) {
  if (source.size() != 1) return copy_bytes(target, source);
  // Release: a single byte may be a sentinel, and whoever sees it change assumes that all earlier
  // data is in place.
  std::atomic_ref(*target).store(source[0], std::memory_order_release);
}

inline void prefetch_to_write(const void* address) {
#if defined(__x86_64__)
  // In a portable build, `__builtin_prefetch` only prefetches for reading. Processors that lack
  // this instruction ignore it.
  asm volatile("prefetchw (%0)" : : "r"(address));
#else
  __builtin_prefetch(address, 1);
#endif
}

/// Prefetches about 50 cycles from now, while the code that follows goes on. The address depends on
/// a chain of multiplications, whose result the compiler cannot see.
inline void prefetch_to_write_later(const void* address) {
  constexpr int kMultiplications = 17;
  size_t zero = 0;
#pragma GCC unroll 32
  for (int step = 0; step < kMultiplications; step++) {
    asm volatile("" : "+r"(zero));
    zero *= zero;
  }
  prefetch_to_write(static_cast<const std::byte*>(address) + zero);
}

template <class T>
ConstBytes bytes_of(const T& value) {
  return std::as_bytes(std::span(&value, 1));
}

/// Reads a value from memory of any alignment.
template <class T>
T load(const void* source) {
  T value;
  std::memcpy(&value, source, sizeof value);
  return value;
}

}  // namespace tsmpi
