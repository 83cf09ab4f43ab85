#pragma once

#include <chrono>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/journal.hpp"
#include "support/bell.hpp"

namespace tsmpi {

struct Request;

/// One JavaScript thread that calls an engine: the rank's own, or one that has attached to it.
struct Caller {
  /// `longest_sleep_ms` is -1 for no limit.
  Caller(std::span<int32_t> words, int longest_sleep_ms)
      : journal(words), nap_ms(longest_sleep_ms) {}

  /// The pending request that this thread calls `id`.
  [[nodiscard]] Request* find(int32_t id) const {
    const auto place = static_cast<size_t>(id);
    return place < requests.size() ? requests[place] : nullptr;
  }

  /// True once for each `nap_ms`, however often the thread is woken for nothing.
  bool nap_is_over() {
    if (nap_ms < 0) return false;
    const auto now = std::chrono::steady_clock::now();
    if (now - last_nap < std::chrono::milliseconds(nap_ms)) return false;
    last_nap = now;
    return true;
  }

  Journal journal;
  /// By id.
  std::vector<Request*> requests;

  /// Wakes the thread for what another has done.
  Bell bell;
  bool rung = false;
  /// In a wait, or in its event loop.
  bool asleep = false;
  /// Whether it waits for something that its journal does not show.
  bool restless = false;

  /// Its waits return to JavaScript this often, where a worker can be ended, and a stall reported.
  int nap_ms;
  std::chrono::steady_clock::time_point last_nap;
  /// Whether its last wait ended so. The next then sleeps at once.
  bool drowsy = false;
};

}  // namespace tsmpi
