#include "progress/rt_signal.hpp"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <stdexcept>

#include "util/threads.hpp"
#include "util/timer_fd.hpp"

// musl has this name for the field, and glibc only since version 2.41.
#ifndef sigev_notify_thread_id
#define sigev_notify_thread_id _sigev_un._tid  // NOLINT(readability-identifier-naming)
#endif

namespace tsmpi {

int RtSignal::claim_number() {
  struct sigaction action {};
  action.sa_sigaction = handle;
  action.sa_flags = SA_SIGINFO | SA_RESTART;
  // Block other signals during the handler, so that a profiler samples the program's stack. Faults
  // cannot be blocked.
  ::sigfillset(&action.sa_mask);
  for (const int fault : {SIGSEGV, SIGBUS, SIGILL, SIGFPE}) ::sigdelset(&action.sa_mask, fault);
  // Search downward: libraries claim the lowest real-time signals. Debugging tools take the
  // highest, and qemu-user cannot deliver the highest two.
  for (int number = SIGRTMAX - 2; number >= SIGRTMIN; number--) {
    struct sigaction present {};
    if (::sigaction(number, nullptr, &present) == 0 && present.sa_handler == SIG_DFL &&
        ::sigaction(number, &action, nullptr) == 0) {
      return number;
    }
  }
  throw std::runtime_error("every real-time signal is taken");
}

void RtSignal::handle(int /*number*/, siginfo_t* info, void* /*context*/) {
  const int saved = errno;
  // Trust the pointer only if this process sent the signal.
  if (info->si_code == SI_TIMER || (info->si_code == SI_QUEUE && info->si_pid == ::getpid())) {
    static_cast<RtSignal*>(info->si_value.sival_ptr)->on_signal_();
  }
  errno = saved;
}

RtSignal::RtSignal(std::function<void()> on_signal)
    : on_signal_(std::move(on_signal)), thread_(thread_id()) {
  static const int claimed = claim_number();
  number_ = claimed;
  sigset_t own;
  ::sigemptyset(&own);
  ::sigaddset(&own, number_);
  ::pthread_sigmask(SIG_UNBLOCK, &own, nullptr);

  sigevent event{
      .sigev_value = {.sival_ptr = this}, .sigev_signo = number_, .sigev_notify = SIGEV_THREAD_ID};
  event.sigev_notify_thread_id = thread_;
  if (::timer_create(CLOCK_MONOTONIC, &event, &timer_) != 0) throw_errno("timer_create");
}

RtSignal::~RtSignal() { ::timer_delete(timer_); }

/// This is `pthread_sigqueue`, which musl lacks.
void RtSignal::send() {
  siginfo_t info{};
  info.si_signo = number_;
  info.si_code = SI_QUEUE;
  info.si_pid = ::getpid();
  info.si_value.sival_ptr = this;
  ::syscall(SYS_rt_tgsigqueueinfo, info.si_pid, thread_, number_, &info);
}

void RtSignal::send_after(std::chrono::nanoseconds delay) const {
  const itimerspec times{.it_interval = {}, .it_value = to_timespec(delay)};
  ::timer_settime(timer_, 0, &times, nullptr);
}

std::chrono::nanoseconds measure_signal_cost() {
  using std::chrono::steady_clock;
  constexpr std::chrono::microseconds kDelay{50};
  std::atomic<bool> arrived = false;
  const RtSignal signal([&] { arrived = true; });
  std::array<std::chrono::nanoseconds, 9> costs{};
  for (std::chrono::nanoseconds& cost : costs) {
    // The cost is the time to set the timer, plus the longest gap that the signal leaves in a loop.
    const auto start = steady_clock::now();
    signal.send_after(kDelay);
    auto last = steady_clock::now();
    const auto setting = last - start;
    for (bool seen = false; !seen;) {
      seen = arrived.exchange(false);
      const auto now = steady_clock::now();
      cost = std::max<std::chrono::nanoseconds>(cost, setting + (now - std::exchange(last, now)));
    }
  }
  std::ranges::sort(costs);
  return costs[costs.size() / 2];
}

}  // namespace tsmpi
