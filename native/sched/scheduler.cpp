
#include "sched/scheduler.hpp"

namespace tsmpi {

void Scheduler::begin(PlanInstance& instance, Request& request,
                      const std::shared_ptr<const Plan>& plan, bool always_active) {
  // A recycled instance often runs the same plan again, and then needs no atomic reference count.
  if (instance.plan != plan) instance.plan = plan;
  instance.request = &request;
  instance.status = StatusCode::Pending;
  instance.unfinished = plan->steps.size();
  instance.variables.clear();
  if (plan->variable_count > 0) instance.variables.resize(plan->variable_count);
  instance.steps.resize(instance.unfinished);
  const Step* spec = plan->steps.data();
  for (StepState& step : instance.steps) {
    step.reset(instance, *spec++, always_active);
    active_steps_ += static_cast<size_t>(step.active);
    if (step.waiting == 0) step.enter(ready_);
  }
}

void Scheduler::complete(StepState& step, bool stopped) {
  PlanInstance& instance = *step.instance;
  step.leave();
  step.finished = true;
  deactivate(step);
  instance.unfinished--;
  if (counters_.timeline) [[unlikely]]
    trace(step);
  if (step.spec->level > 0 && !step.is_skipped()) [[unlikely]]
    counters_.add_level(on_helper_ ? Counter::HelperLevels : Counter::RankLevels, step.spec->level);
  if (stopped) return;
  for (const uint32_t index : step.spec->successors) {
    StepState& successor = instance.steps[index];
    if (--successor.waiting == 0) successor.enter(ready_);
  }
}

void Scheduler::rewind(uint32_t first, StepState& last) {
  PlanInstance& instance = *last.instance;
  const std::span<StepState> steps(&instance.steps[first], &last + 1);
  deactivate(last);
  instance.unfinished += steps.size() - 1;
  // The steps outside the loop that they wait on have finished for good.
  for (StepState& step : steps) {
    step.reset(instance, *step.spec, false);
    step.waiting = 0;
    active_steps_ += static_cast<size_t>(step.active);
  }
  for (StepState& step : steps) {
    if (step.waiting == 0) step.enter(ready_);
    if (&step == &last) break;
    for (const uint32_t index : step.spec->successors) instance.steps[index].waiting++;
  }
}

void Scheduler::trace(const StepState& step) const {
  if (step.is_skipped()) return;
  const PlanInstance& instance = *step.instance;
  const int32_t peer = instance.plan->role != PlanRole::Collective ? instance.request->key.peer
                       : step.spec->is_message() ? static_cast<int32_t>(step.literal(kPeerOperand))
                                                 : kWildcard;
  counters_.timeline->add_step(instance.plan->label, step.spec->code, peer,
                               step.started ? std::optional(step.began) : std::nullopt);
}

void Scheduler::record_fault(const StepState& step, const char* what) {
  faulted_plan_ = step.instance->plan;
  faulted_step_ = static_cast<size_t>(&step - step.instance->steps.data());
  fault_ = what;
}

std::string Scheduler::describe_fault() const {
  if (!faulted_plan_) return {};
  return "step " + std::to_string(faulted_step_) + " of " + std::string(faulted_plan_->label) +
         " " + fault_;
}

}  // namespace tsmpi
