#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include "engine/engine.hpp"

namespace tsmpi {

using Clock = std::chrono::steady_clock;

/// How long a driver stays in an engine that it has borrowed.
struct TurnLimits {
  /// With nothing moving.
  Clock::duration linger{0};
  /// In all.
  Clock::duration slice = Clock::duration::max();
};

struct Turn {
  enum class End : uint8_t {
    Finished,  ///< Nothing needs the processor any more.
    Idle,      ///< Nothing can move now. The engine is armed, if that was asked for.
    Cut,       ///< The slice is over, or another thread wants the engine.
    PutOff,    ///< The rest cannot be done in a signal handler.
  };

  End end;
  bool moved;
};

/// Advances a borrowed engine for as long as it moves.
Turn progress_pass(Engine& engine, const TurnLimits& limits, std::optional<Wake> arming);

}  // namespace tsmpi
