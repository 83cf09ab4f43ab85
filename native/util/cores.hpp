#pragma once

#include <sched.h>

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace tsmpi {

/// Tells the processor that this thread is spinning.
inline void relax() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

/// Confines a thread to these processors. Thread 0 is the caller. Returns whether that worked.
inline bool bind_thread(pid_t thread, std::span<const int32_t> processors) {
  cpu_set_t only;
  CPU_ZERO(&only);
  for (const int32_t processor : processors) CPU_SET(static_cast<size_t>(processor), &only);
  return ::sched_setaffinity(thread, sizeof only, &only) == 0;
}

/// The processors that this thread may run on.
inline std::vector<int32_t> allowed_processors() {
  std::vector<int32_t> processors;
  cpu_set_t allowed;
  if (::sched_getaffinity(0, sizeof allowed, &allowed) != 0) return processors;
  for (int32_t processor = 0; processor < CPU_SETSIZE; processor++) {
    if (CPU_ISSET(static_cast<size_t>(processor), &allowed)) processors.push_back(processor);
  }
  return processors;
}

/// Moves this thread to a processor, if it may run there. Its affinity is then restored, so that
/// two jobs are never tied to the same cores.
inline void move_to_processor(int32_t processor) {
  cpu_set_t allowed;
  if (processor == ::sched_getcpu() || ::sched_getaffinity(0, sizeof allowed, &allowed) != 0)
    return;
  if (CPU_ISSET(static_cast<size_t>(processor), &allowed) && bind_thread(0, {&processor, 1})) {
    ::sched_setaffinity(0, sizeof allowed, &allowed);
  }
}

/// The next processor that this thread may run on, wrapping around after the last.
inline int32_t processor_after(int32_t processor) {
  cpu_set_t allowed;
  if (::sched_getaffinity(0, sizeof allowed, &allowed) != 0) return processor;
  do {
    processor = (processor + 1) % CPU_SETSIZE;
  } while (!CPU_ISSET(static_cast<size_t>(processor), &allowed));
  return processor;
}

}  // namespace tsmpi
