#pragma once

#include <chrono>
#include <cstdint>
#include <span>
#include <vector>

#include "core/completion_queue.hpp"
#include "util/event_fd.hpp"

namespace tsmpi {

struct Request;

/// A JavaScript thread that calls the engine: the rank's main thread, or one that has attached.
struct AppThread {
  /// `timeout_ms` is -1 for waits that never time out.
  AppThread(std::span<int32_t> words, int timeout_ms)
      : completions(words), wait_timeout_ms(timeout_ms) {}

  /// The pending request with this id, or null. Each thread has its own ids.
  [[nodiscard]] Request* find(int32_t id) const {
    const auto place = static_cast<size_t>(id);
    return place < requests.size() ? requests[place] : nullptr;
  }

  [[gnu::noinline]] void make_room(size_t id) { requests.resize(2 * id + 1); }

  /// Returns true once per `wait_timeout_ms`, however many spurious wake-ups there are.
  bool wait_has_timed_out() {
    if (wait_timeout_ms < 0) return false;
    const auto now = std::chrono::steady_clock::now();
    if (now - last_timeout < std::chrono::milliseconds(wait_timeout_ms)) return false;
    last_timeout = now;
    return true;
  }

  CompletionQueue completions;
  /// Pending requests, by id.
  std::vector<Request*> requests;

  /// Signalled by another thread to end this one's sleep.
  EventFd wakeup;
  bool woken = false;
  /// Whether it sleeps in a wait, or has returned to its event loop to wait there.
  bool asleep = false;
  /// Whether it waits for a condition that its completion queue does not show.
  bool wake_on_any_progress = false;

  /// Waits return to JavaScript this often, so that a worker can be terminated or a stall reported.
  int wait_timeout_ms;
  std::chrono::steady_clock::time_point last_timeout;
  /// Whether its last wait timed out. The next wait then sleeps without spinning first.
  bool timed_out = false;

  /// While any caller asks for it, the time that waits spend without progress is added up.
  int32_t wait_timers = 0;
  double waited_us = 0;
};

}  // namespace tsmpi
