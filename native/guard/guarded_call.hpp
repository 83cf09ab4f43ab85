#pragma once

#include <optional>

#include "core/buffer_observer.hpp"
#include "guard/page_guard.hpp"

namespace tsmpi {

/// The page guards on one collective's input and output. Use it with the engine's lock held.
class GuardedCall final : public BufferObserver {
 public:
  GuardedCall(Bytes its_input, Protection for_input, Bytes its_output, Protection for_output,
              GuardRecord& record)
      : input(its_input, for_input, record), output(its_output, for_output, record) {}

  void hand_back(BufferId buffer, uint64_t offset, uint64_t bytes) override {
    (buffer == BufferId::Input ? input : output).hand_back(offset, bytes);
  }

  void end(const Completion& event) override {
    completion = event;
    ended_at = Timeline::now();
    // If the call has already returned, keep the pages protected: the program must never see data
    // that failed to arrive.
    if (has_returned && event.status != StatusCode::Done) return;
    input.hand_back_all();
    output.hand_back_all();
  }

  /// Whether the program's call may return: it has ended, or all that is incomplete is protected.
  [[nodiscard]] bool may_return() const {
    return completion || (input.is_returnable() && output.is_returnable());
  }

  PageGuard input;
  PageGuard output;
  /// Whether the program's call returned before the collective ended.
  bool has_returned = false;
  /// If so, when each happened, in microseconds.
  double returned_at = 0;
  double ended_at = 0;
  std::optional<Completion> completion;
};

}  // namespace tsmpi
