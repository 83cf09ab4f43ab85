#pragma once

#include <atomic>
#include <cstdint>

#include "util/bytes.hpp"

// The process's SIGSEGV handler, and the protected ranges whose faults it handles. A signal handler
// may call everything except `add_protected_range` and `remove_protected_range`.
namespace tsmpi {

/// One thread's wait for protected pages. Times are in microseconds.
struct GuardWait {
  double began = 0;
  double ended = 0;
  /// False if the thread waited in a call, without touching the pages.
  bool is_fault = false;
};

/// Pages that the program may not use yet.
class ProtectedRange {
 public:
  ProtectedRange() = default;
  ProtectedRange(const ProtectedRange&) = delete;
  ProtectedRange& operator=(const ProtectedRange&) = delete;
  virtual ~ProtectedRange() = default;

  /// Whether this range may still change the protection of any of these bytes.
  [[nodiscard]] virtual bool claims(ConstBytes bytes) const = 0;
  /// Called when a thread wants to access these bytes. Returns whether it has to wait.
  virtual bool blocks(ConstBytes bytes, bool writes) = 0;
  /// Called by a thread that this range has blocked, once it may go on.
  virtual void on_waited(const GuardWait& /*wait*/) {}
};

/// Call it before protecting the pages. Returns false if their faults could not be handled.
bool add_protected_range(ProtectedRange& range, ConstBytes pages);
/// Call it after unprotecting all the pages. No thread uses the range once it returns.
void remove_protected_range(ProtectedRange& range);
/// Wakes the blocked threads. Call it whenever pages have been unprotected.
void notify_unprotected();

/// Only faults.cpp writes it. It is in the header because every call into the engine reads it.
inline std::atomic<uint32_t> protected_range_count = 0;
inline bool has_protected_ranges() { return protected_range_count.load() > 0; }
/// Whether any thread is blocked on a protected page.
bool has_blocked_threads();
/// Blocks until the bytes are unprotected, so that even a system call can use them.
void wait_until_accessible(ConstBytes bytes, bool writes, bool is_fault = false);

}  // namespace tsmpi
