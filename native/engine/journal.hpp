#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <deque>
#include <span>

#include "abi.hpp"

namespace tsmpi {

struct Event {
  Outcome outcome = Outcome::Done;
  int32_t request = 0;
  int32_t peer = 0;
  int64_t tag = 0;
  uint64_t bytes = 0;
};

/// The engine's side of the memory that it shares with TypeScript: a call's integers, its result,
/// and a ring of completions and requests for service. It also knows when a wait is over.
class Journal {
 public:
  Journal(std::span<int32_t> slots, std::span<double> events);

  [[nodiscard]] int32_t& slot(Slot name) const { return slots_[static_cast<size_t>(name)]; }

  /// Opens a call. It is satisfied by the end of `request`, which becomes its result, or by `count`
  /// other completions. A failure or a request for service always satisfies it.
  void begin(int32_t request, int32_t count) {
    current_ = request;
    remaining_ = count;
    satisfied_ = unread() > 0 || !overflow_.empty();
    slot(Slot::Outcome) = static_cast<int32_t>(Outcome::Pending);
  }

  /// Closes a call, so that the request's end goes to the ring.
  void end() { current_ = kNoRequest; }

  [[nodiscard]] bool satisfied() const { return satisfied_; }

  void set_result(const Event& event) {
    write(kResultOffset, event);
    slot(Slot::Outcome) = static_cast<int32_t>(event.outcome);
    satisfied_ = true;
  }

  void report(const Event& event) {
    if (event.request == current_) {
      set_result(event);
      return;
    }
    if (event.outcome != Outcome::Done || --remaining_ == 0) satisfied_ = true;
    append(event);
  }

  void ask(const Event& event) {
    satisfied_ = true;
    append(event);
  }

  /// Moves events that found the ring full into it.
  void refill();

  static constexpr int32_t kNoRequest = -1;
  static constexpr int32_t kNoCount = INT32_MAX;

 private:
  [[nodiscard]] uint32_t unread() const {
    // Acquire: TypeScript is done with the entries that it has counted as read.
    const int32_t read = std::atomic_ref(slot(Slot::EventsRead)).load(std::memory_order_acquire);
    return written_ - static_cast<uint32_t>(read);
  }

  void append(const Event& event);
  void publish(const Event& event);
  void write(size_t offset, const Event& event) const;

  std::span<int32_t> slots_;
  std::span<double> events_;
  std::deque<Event> overflow_;
  uint32_t written_ = 0;
  int32_t current_ = kNoRequest;
  int64_t remaining_ = kNoCount;
  bool satisfied_ = false;
};

}  // namespace tsmpi
