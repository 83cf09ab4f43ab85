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
#include "util/threads.hpp"

namespace tsmpi {

struct MatchKey;

/// The trace of what an engine has done, when, and on which thread. Entries are kept until
/// TypeScript takes them. A signal handler may add entries.
class Timeline {
 public:
  using Entry = std::array<double, static_cast<size_t>(TimelineField::Length)>;

  /// In microseconds.
  static double now() {
    return std::chrono::duration<double, std::micro>(
               std::chrono::steady_clock::now().time_since_epoch())
        .count();
  }

  /// Call before sending. A time taken afterwards could be later than the message's arrival.
  [[gnu::cold]] void note_departure() { departure_ = now(); }
  [[gnu::cold]] void add_message(TraceEventType type, const MatchKey& key, uint32_t sequence,
                                 uint64_t bytes);
  /// Records a step that has just finished. `began` is empty if the step never started.
  [[gnu::cold]] void add_step(std::string_view plan, StepCode code, int32_t peer,
                              std::optional<double> began);
  /// Records something of the program's that has happened earlier. `number` depends on the type.
  [[gnu::cold]] void add_span(TraceEventType type, double began, double ended, uint64_t number);

  safe::Vector<Entry> take() { return std::exchange(entries_, {}); }
  /// The names of threads and plans, which entries give by index. The list only grows. The main
  /// thread's name is empty.
  [[nodiscard]] const safe::Vector<safe::String>& names() const { return names_; }
  [[nodiscard]] uint64_t dropped() const { return dropped_; }

  bool in_handler = false;

 private:
  /// Returns null, and counts the entry as dropped, if the timeline is full.
  Entry* add(TraceEventType type, int32_t peer);
  size_t index_of(std::string_view name);
  size_t index_of_thread();

  safe::Vector<Entry> entries_;
  safe::Vector<safe::String> names_;
  safe::Map<safe::String, size_t> indices_;
  safe::Map<pid_t, size_t> threads_{{thread_id(), index_of("")}};
  uint64_t dropped_ = 0;
  double departure_ = 0;
};

}  // namespace tsmpi
