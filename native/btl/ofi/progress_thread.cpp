#include "btl/ofi/progress_thread.hpp"

#include <poll.h>

#include <algorithm>
#include <array>
#include <mutex>

#include "util/at_exit.hpp"
#include "util/threads.hpp"
#include "util/timer_fd.hpp"

namespace tsmpi::ofi {
namespace {

using std::chrono::microseconds;

constexpr microseconds kShortestPause{20};
/// The longest pause while the rank sleeps and the provider has no descriptor.
constexpr microseconds kSleepingPause{1000};
/// The longest pause otherwise. Providers have timers that no descriptor reports.
constexpr microseconds kLongestPause{4000};

/// libfabric's destructors free its state when the process exits, so the threads must keep out of
/// it from then on.
std::mutex exit_mutex;
bool exiting = false;

}  // namespace

ProgressThread::ProgressThread(TicketLock& lock, int sockets, std::function<Outcome(Turn)> serve)
    : lock_(lock), sockets_(sockets), serve_(std::move(serve)) {}

void ProgressThread::start() {
  static std::once_flag once;
  std::call_once(once, at_exit, [] {
    const std::lock_guard guard(exit_mutex);
    exiting = true;
  });
  thread_ = start_thread("tsmpi-ofi", [this] { run(); });
}

void ProgressThread::stop() {
  if (!thread_.joinable()) return;
  stopping_.store(true);
  wakeup_.signal();
  thread_.join();
}

void ProgressThread::notify_rank() {
  has_work_.store(true);
  if (armed_.load()) rank_wakeup_.signal();
}

bool ProgressThread::arm() {
  if (!armed_.exchange(true) && in_use()) wakeup_.signal();
  return !has_work();
}

void ProgressThread::disarm() {
  armed_.store(false);
  rank_wakeup_.clear();
}

void ProgressThread::run() {
  ask_for_short_slice();
  Turn turn{};
  microseconds pause = kShortestPause;
  while (!stopping_.load()) {
    const bool armed = armed_.load();
    turn.drives = !polled_.exchange(false, std::memory_order_relaxed) || armed;
    Outcome outcome;
    if (turn.drives || turn.has_socket_events || has_timers_.load(std::memory_order_relaxed)) {
      const std::scoped_lock guard(lock_);
      const std::scoped_lock exit_guard(exit_mutex);
      if (exiting) return;
      outcome = serve_(turn);
    }

    const microseconds longest = armed && outcome.descriptor < 0 ? kSleepingPause : kLongestPause;
    pause = !turn.drives    ? kLongestPause
            : outcome.moved ? kShortestPause
                            : std::min(2 * pause, longest);
    const timespec timeout = to_timespec(pause);
    std::array<pollfd, 3> watched{{{.fd = wakeup_.descriptor(), .events = POLLIN},
                                   {.fd = sockets_, .events = POLLIN},
                                   {.fd = outcome.descriptor, .events = POLLIN}}};
    turn.timed_out =
        ::ppoll(watched.data(), watched.size(), in_use() ? &timeout : nullptr, nullptr) == 0;
    turn.has_socket_events = watched[1].revents != 0;
    if (watched[0].revents != 0) {
      wakeup_.clear();
      pause = kShortestPause;
    }
  }
}

}  // namespace tsmpi::ofi
