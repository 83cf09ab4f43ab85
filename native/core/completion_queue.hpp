#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <span>

#include "abi.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi {

/// An entry of a completion queue: how a request has ended, or an upcall.
struct Completion {
  StatusCode status = StatusCode::Done;
  int32_t request = 0;
  /// The process at the other end of the message. For a collective, the one that made it fail.
  int32_t peer = 0;
  int32_t tag = 0;
  /// The message's length. For `NoMemory` and for an upcall, the length that is needed.
  uint64_t bytes = 0;
  /// For `Mismatched`, the length that the collective's plan expected. For `WrongType`, the
  /// message's `ElementCode`.
  uint64_t expected_bytes = 0;
};

/// The engine's side of the memory that it shares with one JavaScript thread. That memory holds the
/// integer arguments of the current call, the call's result, and a ring of completions and upcalls.
/// An upcall asks TypeScript for something, such as a route or a buffer.
///
/// The queue also tracks whether the current call is satisfied, that is, whether its wait is over.
class CompletionQueue {
 public:
  explicit CompletionQueue(std::span<int32_t> words);

  /// Takes the arguments and leaves the result here from now on, and not at the start of `words`.
  void set_call_block(std::span<int32_t> call);

  [[nodiscard]] int32_t& argument(Argument name) const { return call_[at(name)]; }
  /// See `QueueField::Exclusive`.
  void set_exclusive(bool exclusive) const {
    field(QueueField::Exclusive) = static_cast<int32_t>(exclusive);
  }

  /// Starts a call. The call is satisfied when `request` completes, which becomes its result, or
  /// after `count` other completions. Any failure or upcall satisfies it too.
  void begin(int32_t request, int32_t count) {
    current_ = request;
    remaining_ = count;
    if (!overflow_.empty()) [[unlikely]]
      refill();
    satisfied_ = unread() > 0;
    set_status(StatusCode::Pending);
  }

  /// The status of the current call's result. The owning thread may use these two without the
  /// engine's lock.
  [[nodiscard]] StatusCode status() const {
    return static_cast<StatusCode>(
        call_[at(SharedBlock::Result) + at(CompletionField::StatusCode)]);
  }
  void set_status(StatusCode status) const {
    call_[at(SharedBlock::Result) + at(CompletionField::StatusCode)] = static_cast<int32_t>(status);
  }

  /// Ends a call. If its request completes later, the completion goes to the ring.
  void end() { current_ = kNoRequest; }

  [[nodiscard]] bool satisfied() const { return satisfied_; }
  void end_wait() { satisfied_ = true; }

  void set_result(const Completion& completion) {
    write(call_ + at(SharedBlock::Result), completion);
    satisfied_ = true;
  }

  /// The result of a collective that has not started, because its input starts this many bytes
  /// after the start of its output and the two overlap.
  void set_overlapping(int64_t input_offset) {
    write_wide(&words_[at(SharedBlock::InputOffset)], input_offset);
    set_result({.status = StatusCode::Overlapping});
  }

  void report(const Completion& completion) {
    if (completion.request == current_) {
      set_result(completion);
      return;
    }
    if (completion.status != StatusCode::Done || --remaining_ == 0) satisfied_ = true;
    append(completion);
  }

  void upcall(const Completion& completion) {
    satisfied_ = true;
    append(completion);
  }

  /// Moves completions that overflowed into the ring, as far as there is room.
  void refill();

  static constexpr int32_t kNoRequest = -1;
  static constexpr int32_t kNoCount = INT32_MAX;

 private:
  [[nodiscard]] int32_t& field(QueueField name) const { return words_[at(name)]; }

  [[nodiscard]] uint32_t unread() const {
    // Acquire: TypeScript has finished with the entries that it has counted as read.
    const int32_t read = std::atomic_ref(field(QueueField::Read)).load(std::memory_order_acquire);
    return written_ - static_cast<uint32_t>(read);
  }

  template <class Name>
  static constexpr size_t at(Name name) {
    return static_cast<size_t>(name);
  }

  void append(const Completion& completion) {
    if (overflow_.empty() && unread() < at(SharedBlock::RingEntries)) [[likely]] {
      publish(completion);
    } else {
      overflow(completion);
    }
  }

  [[gnu::noinline]] void overflow(Completion completion) { overflow_.push_back(completion); }

  void publish(const Completion& completion) {
    write(words_.data() + at(SharedBlock::Ring) +
              written_ % at(SharedBlock::RingEntries) * at(SharedBlock::CompletionWords),
          completion);
    // Release: a reader that sees the count also sees the entry, and the data that it reports.
    std::atomic_ref(field(QueueField::Written))
        .store(static_cast<int32_t>(++written_), std::memory_order_release);
  }

  static void write(int32_t* fields, const Completion& completion) {
    fields[at(CompletionField::StatusCode)] = static_cast<int32_t>(completion.status);
    fields[at(CompletionField::Request)] = completion.request;
    fields[at(CompletionField::Peer)] = completion.peer;
    fields[at(CompletionField::Tag)] = completion.tag;
    write_wide(fields + at(CompletionField::Length), static_cast<int64_t>(completion.bytes));
    if (completion.status == StatusCode::Mismatched || completion.status == StatusCode::WrongType)
        [[unlikely]]
      write_wide(fields + at(CompletionField::ExpectedLength),
                 static_cast<int64_t>(completion.expected_bytes));
  }

  static void write_wide(int32_t* words, int64_t value) {
    words[0] = static_cast<int32_t>(value & ((int64_t{1} << kWordBits) - 1));
    words[1] = static_cast<int32_t>(value >> kWordBits);
  }

  std::span<int32_t> words_;
  int32_t* call_ = words_.data();
  safe::Deque<Completion> overflow_;
  uint32_t written_ = 0;
  int32_t current_ = kNoRequest;
  int64_t remaining_ = kNoCount;
  bool satisfied_ = false;
};

}  // namespace tsmpi
