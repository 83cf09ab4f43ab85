#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include "core/counters.hpp"
#include "sched/plan_instance.hpp"

namespace tsmpi {

/// Tracks the dependencies between the steps of plan instances, and queues the steps that are
/// ready.
///
/// It does not know what a step does and calls no executor. Executors report finished steps to it,
/// and the engine takes the ready ones from it. Finishing a step only queues its successors, so
/// nothing recurses.
class Scheduler {
 public:
  explicit Scheduler(Counters& counters) : counters_(counters) {}

  /// Initializes a new or recycled instance, and queues the steps that depend on nothing. With
  /// `always_active`, every step counts as needing this rank's processor.
  void begin(PlanInstance& instance, Request& request, const std::shared_ptr<const Plan>& plan,
             bool always_active);
  /// Call before recycling an instance. Its steps must be in no list.
  void end(PlanInstance& instance) {
    for (size_t index = 0; instance.unfinished > 0 && index < instance.steps.size(); index++)
      deactivate(instance.steps[index]);
  }

  /// Calls `start(step)` for each ready step. Returns whether there were any.
  template <class Start>
  bool start_ready(Start start);
  /// Marks a step as finished and, unless its instance has `stopped`, queues the successors that
  /// waited only for it.
  void complete(StepState& step, bool stopped);
  /// Starts a loop's steps again. All have finished but the `last`, which has started.
  void rewind(uint32_t first, StepState& last);
  /// Queues a slow step that could not run when it was started.
  void retry_slow(StepState& step) { step.enter(slow_); }
  /// Stops counting a step among those that need this rank's processor.
  void deactivate(StepState& step) {
    active_steps_ -= static_cast<size_t>(std::exchange(step.active, false));
  }

  [[nodiscard]] bool has_ready() const { return !ready_.empty() || !slow_.empty(); }
  [[nodiscard]] bool has_ready_fast_step() const { return !ready_.empty(); }
  /// Whether any step that needs this rank's processor has yet to finish.
  [[nodiscard]] bool has_active_steps() const { return active_steps_ > 0; }

  /// Holds back the steps of these lanes until this is called again. `on_helper` says which of the
  /// per-level counters finished steps add to.
  void close_lanes(int32_t lanes, bool on_helper) {
    closed_lanes_ = lanes;
    on_helper_ = on_helper;
    while (StepState* step = held_.front()) {
      step->leave();
      step->enter(ready_);
    }
  }

  /// Records that a step failed a check. `what` must be a literal.
  void record_fault(const StepState& step, const char* what);
  /// Which plan faulted last, and how.
  [[nodiscard]] std::string describe_fault() const;

 private:
  [[gnu::cold]] void trace(const StepState& step) const;

  Counters& counters_;
  List<StepState> ready_;
  /// Ready steps that may take long. They start after the others, one at a time.
  List<StepState> slow_;
  /// Ready steps whose lane is closed.
  List<StepState> held_;
  size_t active_steps_ = 0;
  int32_t closed_lanes_ = 0;
  bool on_helper_ = false;

  std::shared_ptr<const Plan> faulted_plan_;
  size_t faulted_step_ = 0;
  const char* fault_ = "";
};

template <class Start>
bool Scheduler::start_ready(Start start) {
  const bool any = has_ready();
  // At most one slow step starts, so that what it makes ready is sent before the next one runs.
  bool started_slow = false;
  while (StepState* step = !ready_.empty() ? ready_.front()
                           : started_slow  ? nullptr
                                           : slow_.front()) {
    const bool slow = step->spec->is_slow();
    const bool defers = slow && step->queue == &ready_;
    step->leave();
    if (defers || (static_cast<int32_t>(step->spec->lane) & closed_lanes_) != 0) {
      step->enter(defers ? slow_ : held_);
      continue;
    }
    started_slow |= slow;
    step->started = true;
    if (counters_.timeline) [[unlikely]]
      step->began = Timeline::now();
    start(*step);
  }
  return any;
}

}  // namespace tsmpi
