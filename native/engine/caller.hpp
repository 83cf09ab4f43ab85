#pragma once

#include <algorithm>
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

  /// A worker can be ended only in JavaScript, so its waits return there after sleeping this long.
  int nap_ms;
  /// Whether its last wait ended so. The next then sleeps at once.
  bool drowsy = false;
};

}  // namespace tsmpi
