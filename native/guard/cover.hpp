#pragma once

#include <optional>

#include "core/buffer_observer.hpp"
#include "guard/guard.hpp"

namespace tsmpi {

/// The guards on the buffers of one collective. It is used inside the engine's gate.
class Cover final : public BufferObserver {
 public:
  Cover(Bytes its_input, Protection for_input, Bytes its_output, Protection for_output)
      : input(its_input, for_input), output(its_output, for_output) {}

  void hand_back(BufferId buffer, uint64_t offset, uint64_t bytes) override {
    (buffer == BufferId::Input ? input : output).hand_back(offset, bytes);
  }

  void end(const Completion& event) override {
    ending = event;
    // Once the call has returned, what has failed to arrive must never be seen.
    if (has_returned && event.status != StatusCode::Done) return;
    input.hand_back_all();
    output.hand_back_all();
  }

  [[nodiscard]] bool may_return() const { return ending || (input.is_safe() && output.is_safe()); }

  Guard input;
  Guard output;
  /// Whether the program's call has returned before the end.
  bool has_returned = false;
  std::optional<Completion> ending;
};

}  // namespace tsmpi
