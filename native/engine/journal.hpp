#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <span>

#include "abi.hpp"
#include "support/safe_containers.hpp"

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
  explicit Journal(std::span<int32_t> words);

  [[nodiscard]] int32_t& slot(Slot name) const { return words_[at(name)]; }

  /// Opens a call. It is satisfied by the end of `request`, which becomes its result, or by `count`
  /// other completions. A failure or a request for service always satisfies it.
  void begin(int32_t request, int32_t count) {
    current_ = request;
    remaining_ = count;
    if (!overflow_.empty()) [[unlikely]]
      refill();
    satisfied_ = unread() > 0;
    set_pending();
  }

  /// The one method that the journal's own thread may call outside the gate.
  void set_pending() const {
    words_[at(Layout::Result) + at(EventField::Outcome)] = static_cast<int32_t>(Outcome::Pending);
  }

  /// Closes a call, so that the request's end goes to the ring.
  void end() { current_ = kNoRequest; }

  [[nodiscard]] bool satisfied() const { return satisfied_; }

  void set_result(const Event& event) {
    write(at(Layout::Result), event);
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

  template <class Name>
  static constexpr size_t at(Name name) {
    return static_cast<size_t>(name);
  }

  void append(const Event& event) {
    if (overflow_.empty() && unread() < at(Layout::RingEvents)) [[likely]] {
      publish(event);
    } else {
      overflow_.push_back(event);
    }
  }

  void publish(const Event& event) {
    write(at(Layout::Ring) + written_ % at(Layout::RingEvents) * at(Layout::EventWords), event);
    // Release: a reader that sees the count sees the event, and the data that it reports.
    std::atomic_ref(slot(Slot::EventsWritten))
        .store(static_cast<int32_t>(++written_), std::memory_order_release);
  }

  void write(size_t offset, const Event& event) const {
    int32_t* fields = &words_[offset];
    const auto set_wide = [fields](EventField field, int64_t value) {
      fields[at(field)] = static_cast<int32_t>(value & ((int64_t{1} << kWordBits) - 1));
      fields[at(field) + 1] = static_cast<int32_t>(value >> kWordBits);
    };
    fields[at(EventField::Outcome)] = static_cast<int32_t>(event.outcome);
    fields[at(EventField::Request)] = event.request;
    fields[at(EventField::Peer)] = event.peer;
    set_wide(EventField::Tag, event.tag);
    set_wide(EventField::Length, static_cast<int64_t>(event.bytes));
  }

  std::span<int32_t> words_;
  safe::Deque<Event> overflow_;
  uint32_t written_ = 0;
  int32_t current_ = kNoRequest;
  int64_t remaining_ = kNoCount;
  bool satisfied_ = false;
};

}  // namespace tsmpi
