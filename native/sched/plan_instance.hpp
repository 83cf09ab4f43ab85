#pragma once

#include <array>
#include <cstdint>
#include <memory>

#include "core/request.hpp"
#include "sched/plan.hpp"
#include "util/list.hpp"

namespace tsmpi {

/// The state of one step in one instance of a plan.
struct StepState {
  std::array<ListNode<StepState>, 1> links;
  /// The list that holds it, if any.
  List<StepState>* queue = nullptr;
  PlanInstance* instance = nullptr;
  const Step* spec = nullptr;
  /// The send or receive that carries out a message step.
  Request* child = nullptr;
  /// Bytes dealt with so far. For an expect step, 1 once its control message has arrived.
  uint64_t progress = 0;
  /// When it started. Set only if there is a timeline.
  double began = 0;
  /// Dependencies that have yet to finish.
  uint32_t waiting = 0;
  uint32_t transfers_in_flight = 0;
  bool started = false;
  bool finished = false;
  /// Whether the scheduler counts it among the steps that need this rank's processor.
  bool active = false;

  /// Assigns field by field. Copying a temporary would load in one piece what has just been stored
  /// in several, which defeats store forwarding.
  void reset(PlanInstance& its_instance, const Step& its_spec, bool always_active) {
    queue = nullptr;
    instance = &its_instance;
    spec = &its_spec;
    child = nullptr;
    progress = 0;
    waiting = its_spec.dependency_count;
    transfers_in_flight = 0;
    started = finished = false;
    active = always_active || its_spec.is_active();
  }

  /// An operand of a protocol's step.
  [[nodiscard]] int64_t operand(size_t index) const;
  /// The same as an offset or a length. A negative one wraps, and so fails every bounds check.
  [[nodiscard]] uint64_t size(size_t index) const { return static_cast<uint64_t>(operand(index)); }

  /// A length or an offset of a collective's step. A negative one wraps here too.
  [[nodiscard]] uint64_t extent(size_t index) const;
  [[nodiscard]] bool is_skipped() const;

  /// An operand that is the same in every call of a collective: a buffer, a peer or a stride.
  [[nodiscard]] uint64_t literal(size_t index) const {
    return static_cast<uint64_t>(spec->operands[index].left);
  }

  void enter(List<StepState>& list) {
    queue = &list;
    list.push_back(*this);
  }

  void leave() {
    if (queue != nullptr) queue->remove(*this);
    queue = nullptr;
  }

  void move_to(List<StepState>& list) {
    leave();
    enter(list);
  }
};

/// One execution of a plan. Each executor derives from it to add the state that its steps need.
struct PlanInstance {
  std::shared_ptr<const Plan> plan;
  Request* request = nullptr;
  safe::Vector<StepState> steps;
  /// Steps write these.
  safe::Vector<int64_t> variables;
  /// A collective's arguments, counters and results of formulas. They change only between the
  /// iterations of a loop, so an operand that has been checked stays as it was.
  safe::Vector<int64_t> values;
  size_t unfinished = 0;
  /// RDMA operations and child requests that may still touch the buffers. The instance outlives
  /// them.
  size_t in_flight = 0;
  /// Pending unless the instance has been stopped by an error.
  StatusCode status = StatusCode::Pending;

  /// Takes every step off the list that it waits in, so that none starts or continues.
  void dequeue_steps() {
    for (StepState& step : steps) step.leave();
  }
};

inline int64_t StepState::operand(size_t index) const {
  return instance->plan->evaluate(spec->operands[index], instance->variables.data());
}

inline uint64_t StepState::extent(size_t index) const {
  return static_cast<uint64_t>(spec->operands[index].value_in(instance->values.data()));
}

inline bool StepState::is_skipped() const {
  if (!spec->condition) return false;
  const Plan& plan = *instance->plan;
  return plan.role == PlanRole::Collective
             ? spec->condition->value_in(instance->values.data()) == 0
             : plan.evaluate(*spec->condition, instance->variables.data()) == 0;
}

}  // namespace tsmpi
