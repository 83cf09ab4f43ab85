#pragma once

#include <chrono>
#include <cstdint>
#include <span>
#include <vector>

#include "core/completion_queue.hpp"
#include "util/event_fd.hpp"

namespace tsmpi {

struct Request;

/// One JavaScript thread that calls an engine: the rank's own, or one that has attached to it.
struct AppThread {
  /// `longest_sleep_ms` is -1 for no limit.
  AppThread(std::span<int32_t> words, int longest_sleep_ms)
      : completions(words), wait_timeout_ms(longest_sleep_ms) {}

  /// The pending request that this thread calls `id`.
  [[nodiscard]] Request* find(int32_t id) const {
    const auto place = static_cast<size_t>(id);
    return place < requests.size() ? requests[place] : nullptr;
  }

  /// True once for each `wait_timeout_ms`, however often the thread is woken for nothing.
  bool nap_is_over() {
    if (wait_timeout_ms < 0) return false;
    const auto now = std::chrono::steady_clock::now();
    if (now - last_timeout < std::chrono::milliseconds(wait_timeout_ms)) return false;
    last_timeout = now;
    return true;
  }

  CompletionQueue completions;
  /// By id.
  std::vector<Request*> requests;

  /// Wakes the thread for what another has done.
  EventFd bell;
  bool rung = false;
  /// In a wait, or in its event loop.
  bool asleep = false;
  /// Whether it waits for something that its journal does not show.
  bool wake_on_any_progress = false;

  /// Its waits return to JavaScript this often, where a worker can be ended, and a stall reported.
  int wait_timeout_ms;
  std::chrono::steady_clock::time_point last_timeout;
  /// Whether its last wait ended so. The next then sleeps at once.
  bool timed_out = false;
};

}  // namespace tsmpi
