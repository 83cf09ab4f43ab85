#pragma once

#include <unistd.h>

#include <array>
#include <chrono>
#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

#include "abi.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi {

struct MatchKey;

/// What an engine has done, when, and on which thread, until TypeScript takes it. A signal handler
/// may add to it.
class Timeline {
 public:
  using Entry = std::array<double, static_cast<size_t>(TimelineField::Length)>;

  /// In microseconds.
  static double now() {
    return std::chrono::duration<double, std::micro>(
               std::chrono::steady_clock::now().time_since_epoch())
        .count();
  }

  /// A message may have arrived by the time that its send returns, so it is timed before.
  [[gnu::cold]] void note_departure() { departure_ = now(); }
  [[gnu::cold]] void add_message(TraceEventType happening, const MatchKey& key, uint32_t sequence,
                                 uint64_t bytes);
  /// For a step that has just finished.
  [[gnu::cold]] void add_step(std::string_view plan, StepCode code, int32_t peer,
                              std::optional<double> began);

  safe::Vector<Entry> take() { return std::exchange(entries_, {}); }
  /// It only grows. That of the rank's own thread is empty.
  [[nodiscard]] const safe::Vector<safe::String>& names() const { return names_; }
  [[nodiscard]] uint64_t dropped() const { return dropped_; }

  bool in_handler = false;

 private:
  /// Null if too many have not been taken.
  Entry* add(TraceEventType happening, int32_t peer);
  size_t place_of(std::string_view name);
  size_t place_of_thread();

  safe::Vector<Entry> entries_;
  safe::Vector<safe::String> names_;
  safe::Map<safe::String, size_t> places_;
  safe::Map<pid_t, size_t> threads_{{::gettid(), place_of("")}};
  uint64_t dropped_ = 0;
  double departure_ = 0;
};

}  // namespace tsmpi
