#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <span>

#include "abi.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi {

struct Completion {
  StatusCode status = StatusCode::Done;
  int32_t request = 0;
  int32_t peer = 0;
  int64_t tag = 0;
  uint64_t bytes = 0;
};

/// The engine's side of the memory that it shares with TypeScript: a call's integers, its result,
/// and a ring of completions and requests for service. It also knows when a wait is over.
class CompletionQueue {
 public:
  explicit CompletionQueue(std::span<int32_t> words);

  [[nodiscard]] int32_t& argument(Argument name) const { return words_[at(name)]; }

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
    words_[at(SharedBlock::Result) + at(CompletionField::StatusCode)] =
        static_cast<int32_t>(StatusCode::Pending);
  }

  /// Closes a call, so that the request's end goes to the ring.
  void end() { current_ = kNoRequest; }

  [[nodiscard]] bool satisfied() const { return satisfied_; }

  void set_result(const Completion& event) {
    write(at(SharedBlock::Result), event);
    satisfied_ = true;
  }

  void report(const Completion& event) {
    if (event.request == current_) {
      set_result(event);
      return;
    }
    if (event.status != StatusCode::Done || --remaining_ == 0) satisfied_ = true;
    append(event);
  }

  void ask(const Completion& event) {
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
    const int32_t read =
        std::atomic_ref(argument(Argument::CompletionsRead)).load(std::memory_order_acquire);
    return written_ - static_cast<uint32_t>(read);
  }

  template <class Name>
  static constexpr size_t at(Name name) {
    return static_cast<size_t>(name);
  }

  void append(const Completion& event) {
    if (overflow_.empty() && unread() < at(SharedBlock::RingEntries)) [[likely]] {
      publish(event);
    } else {
      overflow_.push_back(event);
    }
  }

  void publish(const Completion& event) {
    write(at(SharedBlock::Ring) +
              written_ % at(SharedBlock::RingEntries) * at(SharedBlock::CompletionWords),
          event);
    // Release: a reader that sees the count sees the event, and the data that it reports.
    std::atomic_ref(argument(Argument::CompletionsWritten))
        .store(static_cast<int32_t>(++written_), std::memory_order_release);
  }

  void write(size_t offset, const Completion& event) const {
    int32_t* fields = &words_[offset];
    const auto set_wide = [fields](CompletionField field, int64_t value) {
      fields[at(field)] = static_cast<int32_t>(value & ((int64_t{1} << kWordBits) - 1));
      fields[at(field) + 1] = static_cast<int32_t>(value >> kWordBits);
    };
    fields[at(CompletionField::StatusCode)] = static_cast<int32_t>(event.status);
    fields[at(CompletionField::Request)] = event.request;
    fields[at(CompletionField::Peer)] = event.peer;
    set_wide(CompletionField::Tag, event.tag);
    set_wide(CompletionField::Length, static_cast<int64_t>(event.bytes));
  }

  std::span<int32_t> words_;
  safe::Deque<Completion> overflow_;
  uint32_t written_ = 0;
  int32_t current_ = kNoRequest;
  int64_t remaining_ = kNoCount;
  bool satisfied_ = false;
};

}  // namespace tsmpi
