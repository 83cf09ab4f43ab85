#include "progress/progress_pass.hpp"

#include "util/cores.hpp"

namespace tsmpi {

PassResult progress_pass(Pollable& engine, const PassLimits& limits, std::optional<Wake> arming) {
  engine.counters().add(Counter::Turns);
  const Clock::time_point start = Clock::now();
  Clock::time_point last_moved = start;
  bool any = false;
  while (true) {
    const bool moved = engine.poll();
    const Clock::time_point now = Clock::now();
    any |= moved;
    if (moved) last_moved = now;
    if (engine.is_contended() || now - start >= limits.slice)
      return {PassResult::End::Preempted, any};
    if (moved) continue;
    const bool has_work = engine.needs_progress();
    if (!has_work && !engine.must_answer()) return {PassResult::End::Finished, any};
    const bool expects_access =
        any && limits.awaits_accesses && now - last_moved < engine.answer_linger();
    if (expects_access || (has_work && now - last_moved < limits.linger)) {
      relax();
      continue;
    }
    const bool idle = !arming || engine.arm(*arming);
    if (engine.has_deferred_work()) return {PassResult::End::Deferred, any};
    if (idle) return {PassResult::End::Idle, any};
    engine.disarm();
  }
}

}  // namespace tsmpi
