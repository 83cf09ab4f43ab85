// All atomics here are sequentially consistent. A thread that reads `unprotect_count` and then
// finds a page protected is therefore woken when that page is unprotected.
#include "guard/faults.hpp"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <mutex>
#include <thread>

#include "core/timeline.hpp"
#include "util/threads.hpp"

namespace tsmpi {
namespace {

constexpr size_t kMaxRanges = 256;

std::array<std::atomic<ProtectedRange*>, kMaxRanges> ranges{};
/// How many threads are scanning `ranges`, and how many are blocked on a protected page.
std::atomic<uint32_t> readers = 0;
std::atomic<uint32_t> waiters = 0;
std::atomic<uint32_t> unprotect_count = 0;
/// A hash of the last fault that no protected range explained.
std::atomic<uint64_t> last_unexplained = 0;
std::mutex changes;
struct sigaction earlier_action {};

auto slot_of(const ProtectedRange* range) {
  return std::ranges::find_if(ranges, [&](const ProtectedRange* other) { return other == range; });
}

/// A range that keeps the caller from these bytes, or null. It may be destroyed at any time.
const ProtectedRange* find_blocker(ConstBytes bytes, bool writes) {
  const ProtectedRange* blocker = nullptr;
  readers++;
  for (const std::atomic<ProtectedRange*>& slot : ranges) {
    ProtectedRange* range = slot.load();
    if (range != nullptr && range->blocks(bytes, writes)) blocker = range;
  }
  readers--;
  return blocker;
}

/// Tells the range of a wait, if it still exists.
void report_wait(const ProtectedRange* blocker, const GuardWait& wait) {
  readers++;
  for (const std::atomic<ProtectedRange*>& slot : ranges) {
    ProtectedRange* range = slot.load();
    if (range != nullptr && range == blocker) range->on_waited(wait);
  }
  readers--;
}

/// The page may have been unprotected since the fault. So a fault counts as real only if it happens
/// again with no page unprotected in between.
bool is_repeated(const void* address) {
  constexpr uint64_t kOdd = 0x9e37'79b9'7f4a'7c15;
  const uint64_t hash = reinterpret_cast<uintptr_t>(address) * kOdd;
  const uint64_t digest =
      (hash ^ static_cast<uint64_t>(thread_id())) * kOdd + unprotect_count.load();
  return last_unexplained.exchange(digest) == digest;
}

void chain_to_earlier(int number, siginfo_t* info, void* context) {
  if ((earlier_action.sa_flags & SA_SIGINFO) != 0)
    return earlier_action.sa_sigaction(number, info, context);
  if (earlier_action.sa_handler != SIG_DFL && earlier_action.sa_handler != SIG_IGN)
    return earlier_action.sa_handler(number);
  // A real fault recurs when the handler returns. A signal that was sent has to be raised again.
  ::sigaction(number, &earlier_action, nullptr);
  if (info->si_code <= 0) [[maybe_unused]]
    const int raised = ::raise(number);
}

void on_fault(int number, siginfo_t* info, void* context) {
  const int saved = errno;
  const bool is_denied = info->si_code == SEGV_ACCERR;
  if (is_denied)
    wait_until_accessible({static_cast<const std::byte*>(info->si_addr), 1}, true, true);
  if (!is_denied || is_repeated(info->si_addr)) chain_to_earlier(number, info, context);
  errno = saved;
}

/// Installs the SIGSEGV handler in front of V8's. Returns false if another has since been installed
/// in front of it, because that one might not chain.
bool handles_faults() {
  static const bool installed = [] {
    struct sigaction action {};
    action.sa_sigaction = on_fault;
    action.sa_flags = SA_SIGINFO | SA_RESTART;
    return ::sigaction(SIGSEGV, &action, &earlier_action) == 0;
  }();
  struct sigaction present {};
  return installed && ::sigaction(SIGSEGV, nullptr, &present) == 0 &&
         present.sa_sigaction == on_fault;
}

}  // namespace

bool add_protected_range(ProtectedRange& range, ConstBytes pages) {
  const std::scoped_lock lock(changes);
  const auto conflicts = [&](const ProtectedRange* other) {
    return other != nullptr && other->claims(pages);
  };
  auto* const free = slot_of(nullptr);
  if (free == ranges.end() || std::ranges::any_of(ranges, conflicts) || !handles_faults())
    return false;
  *free = &range;
  protected_range_count++;
  return true;
}

void remove_protected_range(ProtectedRange& range) {
  const std::scoped_lock lock(changes);
  auto* const slot = slot_of(&range);
  if (slot == ranges.end()) return;
  *slot = nullptr;
  protected_range_count--;
  while (readers.load() > 0) std::this_thread::yield();
}

void notify_unprotected() {
  unprotect_count++;
  if (waiters.load() > 0) ::syscall(SYS_futex, &unprotect_count, FUTEX_WAKE_PRIVATE, INT32_MAX);
}

bool has_blocked_threads() { return waiters.load() > 0; }

void wait_until_accessible(ConstBytes bytes, bool writes, bool is_fault) {
  uint32_t seen = unprotect_count.load();
  const ProtectedRange* blocker = find_blocker(bytes, writes);
  if (blocker == nullptr) return;
  const double began = Timeline::now();
  do {
    waiters++;
    ::syscall(SYS_futex, &unprotect_count, FUTEX_WAIT_PRIVATE, seen, nullptr);
    waiters--;
    seen = unprotect_count.load();
  } while (find_blocker(bytes, writes) != nullptr);
  report_wait(blocker, {.began = began, .ended = Timeline::now(), .is_fault = is_fault});
}

}  // namespace tsmpi
