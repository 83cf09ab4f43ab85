#pragma once

#include <atomic>
#include <cstdint>

#include "util/bytes.hpp"

// The process's page faults, and the fences that cause them. All but `raise_fence` and
// `remove_fence` may be called in a signal handler.
namespace tsmpi {

/// Pages that the program may not use yet.
class Fence {
 public:
  Fence() = default;
  Fence(const Fence&) = delete;
  Fence& operator=(const Fence&) = delete;
  virtual ~Fence() = default;

  /// Whether it may yet change the protection of any of these bytes.
  [[nodiscard]] virtual bool claims(ConstBytes bytes) const = 0;
  /// A thread wants these bytes. Returns whether it has to wait.
  virtual bool stops(ConstBytes bytes, bool writes) = 0;
};

/// Comes before the pages are protected. Returns false if their faults could not be handled.
bool raise_fence(Fence& fence, ConstBytes pages);
/// Comes after they have all opened. No thread uses the fence afterwards.
void remove_fence(Fence& fence);
/// Follows every opening of pages.
void announce_opening();

/// Only faults.cpp changes it. It is here because every call of the engine reads it.
inline std::atomic<uint32_t> fence_count = 0;
inline bool has_fences() { return fence_count.load() > 0; }
/// Whether a thread is waiting at one.
bool is_fence_awaited();
/// Waits until the bytes can be used, also by a system call.
void pass_fences(ConstBytes bytes, bool writes);

}  // namespace tsmpi
