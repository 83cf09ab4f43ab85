#include "coll/collective_executor.hpp"

#include <utility>

namespace tsmpi {

CollectiveExecutor::CollectiveExecutor(Scheduler& scheduler, Pml& pml, Peers& peers, Heap& heap)
    : scheduler_(scheduler), pml_(pml), peers_(peers), heap_(heap), shared_(heap) {
  pml.set_child_listener(*this);
}

void CollectiveExecutor::start(Request& request, const std::shared_ptr<const Plan>& plan,
                               Bytes input, Bytes output,
                               const std::array<AllocationId, 2>& allocations,
                               const Reduction& reduction, BufferObserver* observer) {
  CollectiveInstance& instance = instances_.take();
  scheduler_.begin(instance, request, plan, false);
  instance.observer = observer;
  instance.allocations = {allocations[0], allocations[1], 0, 0};
  hints_.add(request.flags);
  request.instance = &instance;
  request.state = Request::State::Running;
  if (plan->shared_bytes > 0) instance.shared = shared_.take(plan->shared_bytes);
  if (!spare_.acquire(instance.scratch, plan->scratch_bytes) ||
      (plan->shared_bytes > 0 && !instance.shared)) {
    request.bytes = plan->scratch_bytes + plan->shared_bytes;
    stop(instance, StatusCode::NoMemory);
    return;
  }
  const auto buffer = [&](BufferId id) -> Bytes& {
    return instance.buffers[static_cast<size_t>(id)];
  };
  buffer(BufferId::Input) = input;
  buffer(BufferId::Output) = output;
  buffer(BufferId::Scratch) = {instance.scratch.data(), plan->scratch_bytes};
  buffer(BufferId::Shared) = {};
  if (instance.shared)
    buffer(BufferId::Shared) = heap_.unguarded(instance.shared->bytes).first(plan->shared_bytes);
  instance.reduction = reduction;
  TransferExecutor& transfers = pml_.transfers();
  for (size_t index = 0; transfers.registers_early() && index < instance.buffers.size(); index++) {
    transfers.register_for(request, instance.buffers[index], instance.allocations[index],
                           index != static_cast<size_t>(BufferId::Input));
  }
  maybe_finish(instance);
}

void CollectiveExecutor::start_step(StepState& step) {
  switch (step.spec->code) {
    case StepCode::Copy:
    case StepCode::Reduce: return start_local(step);
    case StepCode::CopyStrided: return start_strided(step);
    case StepCode::HandBack: return hand_back(step);
    default: return fault(step, "does not belong in a collective");
  }
}

void CollectiveExecutor::complete(StepState& step) {
  CollectiveInstance& instance = collective_of(step);
  scheduler_.complete(step, instance.stopped());
  maybe_finish(instance);
}

void CollectiveExecutor::fault(StepState& step, const char* what) {
  scheduler_.record_fault(step, what);
  stop(collective_of(step), StatusCode::Faulted);
}

void CollectiveExecutor::stop(CollectiveInstance& instance, StatusCode status) {
  if (!instance.stopped()) {
    instance.status = status;
    instance.dequeue_steps();
    // A child may end at once, and must not end the instance during this loop.
    instance.in_flight++;
    for (const StepState& step : instance.steps) {
      if (step.child != nullptr) pml_.abandon(*step.child, StatusCode::Abandoned);
    }
    instance.in_flight--;
  }
  maybe_finish(instance);
}

void CollectiveExecutor::finish(CollectiveInstance& instance) {
  Request& request = *instance.request;
  const StatusCode status = instance.stopped() ? instance.status : StatusCode::Done;
  BufferObserver* observer = std::exchange(instance.observer, nullptr);
  request.instance = nullptr;
  scheduler_.end(instance);
  spare_.release(instance.scratch);
  if (instance.shared) shared_.give(*instance.shared);
  instance.shared.reset();
  instances_.give(instance);

  hints_.remove(request.flags);
  if (observer != nullptr) [[unlikely]]
    observer->end(request.completion(status));
  pml_.finish(request, status);
}

}  // namespace tsmpi
