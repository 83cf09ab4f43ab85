#include "engine/absence_watch.hpp"

#include <poll.h>

#include <algorithm>
#include <array>
#include <utility>

#include "util/threads.hpp"

namespace tsmpi {

AbsenceWatch::AbsenceWatch(const std::atomic<uint32_t>& polls,
                           std::chrono::nanoseconds max_interval, std::function<void()> on_absence)
    : polls_(polls),
      max_interval_(max_interval),
      on_absence_(std::move(on_absence)),
      thread_(start_thread("tsmpi-watch", [this] { run(); })) {}

void AbsenceWatch::stop() {
  if (!thread_.joinable()) return;
  stop_.signal();
  thread_.join();
}

void AbsenceWatch::run() {
  ask_for_short_slice();
  std::array events{pollfd{.fd = timer_.descriptor(), .events = POLLIN},
                    pollfd{.fd = stop_.descriptor(), .events = POLLIN}};
  std::chrono::nanoseconds interval = first_interval_;
  for (uint32_t seen = 0;;) {
    if (::poll(events.data(), events.size(), -1) <= 0) continue;
    if (events[1].revents != 0) return;
    timer_.clear();
    // Relaxed: a stale count only moves the next look.
    const uint32_t polls = polls_.load(std::memory_order_relaxed);
    if (std::exchange(seen, polls) != polls) {
      timer_.set(interval);
      interval = std::min(2 * interval, max_interval_);
    } else {
      interval = first_interval_;
      is_paused_.store(true);
      on_absence_();
    }
  }
}

}  // namespace tsmpi
