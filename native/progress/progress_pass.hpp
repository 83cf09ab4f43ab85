#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include "core/pollable.hpp"

namespace tsmpi {

using Clock = std::chrono::steady_clock;

/// How long a driver may hold the engine's lock in one progress pass.
struct PassLimits {
  /// How long to keep polling while nothing moves.
  Clock::duration linger{0};
  /// The limit on the whole pass.
  Clock::duration slice = Clock::duration::max();
  /// Whether it also lingers for `Pollable::answer_linger`, which a signal handler should not.
  bool awaits_accesses = false;
};

struct PassResult {
  enum class End : uint8_t {
    Finished,   ///< Neither a pending operation nor a peer needs the processor.
    Idle,       ///< Nothing can move yet. The engine is armed if that was requested.
    Preempted,  ///< The slice is over, or another thread wants the lock.
    Deferred,   ///< The remaining work cannot be done in a signal handler.
  };

  End end;
  bool moved;
};

/// Polls a locked engine for as long as something moves, within the limits. With `arming`, it arms
/// the engine before it returns `Idle`.
PassResult progress_pass(Pollable& engine, const PassLimits& limits, std::optional<Wake> arming);

}  // namespace tsmpi
