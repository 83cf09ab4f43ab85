// All atomics here are sequentially consistent: a thread that reads the count of openings, and then
// finds a page closed, is woken by that page's opening.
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

namespace tsmpi {
namespace {

constexpr size_t kMostFences = 256;

std::array<std::atomic<Fence*>, kMostFences> fences{};
/// The threads that are looking through the fences, and those that sleep at one.
std::atomic<uint32_t> readers = 0;
std::atomic<uint32_t> waiters = 0;
std::atomic<uint32_t> openings = 0;
/// A digest of the last fault that no fence explained.
std::atomic<uint64_t> last_stray = 0;
std::mutex changes;
struct sigaction earlier_action {};

auto place_of(const Fence* fence) {
  return std::ranges::find_if(fences, [&](const Fence* other) { return other == fence; });
}

bool is_stopped(ConstBytes bytes, bool writes) {
  bool stopped = false;
  readers++;
  for (const std::atomic<Fence*>& place : fences) {
    if (Fence* fence = place.load()) stopped |= fence->stops(bytes, writes);
  }
  readers--;
  return stopped;
}

/// The page may have opened since the fault. So a fault counts as real only when it comes again
/// with no opening in between.
bool is_repeated(const void* address) {
  constexpr uint64_t kOdd = 0x9e37'79b9'7f4a'7c15;
  const uint64_t place = reinterpret_cast<uintptr_t>(address) * kOdd;
  const uint64_t digest = (place ^ static_cast<uint64_t>(::gettid())) * kOdd + openings.load();
  return last_stray.exchange(digest) == digest;
}

void pass_on(int number, siginfo_t* info, void* context) {
  if ((earlier_action.sa_flags & SA_SIGINFO) != 0)
    return earlier_action.sa_sigaction(number, info, context);
  if (earlier_action.sa_handler != SIG_DFL && earlier_action.sa_handler != SIG_IGN)
    return earlier_action.sa_handler(number);
  // A fault comes again by itself, but a signal that was sent does not.
  ::sigaction(number, &earlier_action, nullptr);
  if (info->si_code <= 0) [[maybe_unused]]
    const int raised = ::raise(number);
}

void on_fault(int number, siginfo_t* info, void* context) {
  const int saved = errno;
  const bool is_denied = info->si_code == SEGV_ACCERR;
  if (is_denied) pass_fences({static_cast<const std::byte*>(info->si_addr), 1}, true);
  if (!is_denied || is_repeated(info->si_addr)) pass_on(number, info, context);
  errno = saved;
}

/// It goes ahead of V8's handler. One that has been put ahead of it since may not pass faults on.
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

bool raise_fence(Fence& fence, ConstBytes pages) {
  const std::scoped_lock inside(changes);
  const auto conflicts = [&](const Fence* other) {
    return other != nullptr && other->claims(pages);
  };
  auto* const free = place_of(nullptr);
  if (free == fences.end() || std::ranges::any_of(fences, conflicts) || !handles_faults())
    return false;
  *free = &fence;
  fence_count++;
  return true;
}

void remove_fence(Fence& fence) {
  const std::scoped_lock inside(changes);
  auto* const place = place_of(&fence);
  if (place == fences.end()) return;
  *place = nullptr;
  fence_count--;
  while (readers.load() > 0) std::this_thread::yield();
}

void announce_opening() {
  openings++;
  if (waiters.load() > 0) ::syscall(SYS_futex, &openings, FUTEX_WAKE_PRIVATE, INT32_MAX);
}

bool is_fence_awaited() { return waiters.load() > 0; }

void pass_fences(ConstBytes bytes, bool writes) {
  for (uint32_t seen = openings.load(); is_stopped(bytes, writes); seen = openings.load()) {
    waiters++;
    ::syscall(SYS_futex, &openings, FUTEX_WAIT_PRIVATE, seen, nullptr);
    waiters--;
  }
}

}  // namespace tsmpi
