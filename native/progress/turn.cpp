#include "progress/turn.hpp"

namespace tsmpi {

Turn progress_pass(Engine& engine, const TurnLimits& limits, std::optional<Wake> arming) {
  engine.counters().add(Counter::Turns);
  const Clock::time_point start = Clock::now();
  Clock::time_point last_moved = start;
  bool any = false;
  while (true) {
    const bool moved = engine.progress_pass();
    const Clock::time_point now = Clock::now();
    any |= moved;
    if (moved) last_moved = now;
    if (engine.is_wanted() || now - start >= limits.slice) return {Turn::End::Cut, any};
    if (moved) continue;
    if (!engine.needs_progress()) return {Turn::End::Finished, any};
    if (now - last_moved < limits.linger) {
      relax();
      continue;
    }
    const bool idle = !arming || engine.arm(*arming);
    if (engine.has_put_off()) return {Turn::End::PutOff, any};
    if (idle) return {Turn::End::Idle, any};
    engine.disarm();
  }
}

}  // namespace tsmpi
