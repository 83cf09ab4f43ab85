#include "coll/collective_executor.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace tsmpi {

CollectiveExecutor::CollectiveExecutor(Scheduler& scheduler, Pml& pml, Peers& peers, Heap& heap)
    : scheduler_(scheduler), pml_(pml), peers_(peers), heap_(heap), shared_(heap) {
  pml.set_child_listener(*this);
}

void CollectiveExecutor::start(Request& request, const PlanHandle& handle, Bytes input,
                               Bytes output, ConstBytes arguments,
                               const std::array<AllocationId, 2>& allocations,
                               BufferObserver* observer) {
  const Plan& plan = *handle.plan;
  CollectiveInstance& instance = instances_.take();
  scheduler_.begin(instance, request, handle.plan, false);
  if (instance.values.size() < plan.value_count()) instance.values.resize(plan.value_count());
  plan.compute_values(input.size(), output.size(), arguments, instance.values);
  instance.observer = observer;
  instance.allocations = {allocations[0], allocations[1], 0, 0};
  hints_.add(request.flags);
  request.instance = &instance;
  request.state = Request::State::Running;
  const auto scratch_bytes =
      static_cast<uint64_t>(plan.scratch_bytes.value_in(instance.values.data()));
  const auto shared_bytes =
      static_cast<uint64_t>(plan.shared_bytes.value_in(instance.values.data()));
  const bool possible = std::max(scratch_bytes, shared_bytes) <= kMaxLength;
  if (possible && shared_bytes > 0) instance.shared = shared_.take(shared_bytes);
  if (!possible || !spare_.acquire(instance.scratch, scratch_bytes) ||
      (shared_bytes > 0 && !instance.shared)) {
    request.bytes = scratch_bytes + shared_bytes;
    stop(instance, StatusCode::NoMemory);
    return;
  }
  const auto buffer = [&](BufferId id) -> Bytes& {
    return instance.buffers[static_cast<size_t>(id)];
  };
  buffer(BufferId::Input) = input;
  buffer(BufferId::Output) = output;
  buffer(BufferId::Scratch) = {instance.scratch.data(), scratch_bytes};
  buffer(BufferId::Shared) = {};
  if (instance.shared)
    buffer(BufferId::Shared) = heap_.unguarded(instance.shared->bytes).first(shared_bytes);
  instance.reduction = handle.reduction;
  TransferExecutor& transfers = pml_.transfers();
  for (size_t index = 0; transfers.registers_early() && index < instance.buffers.size(); index++) {
    transfers.register_for(request, instance.buffers[index], instance.allocations[index],
                           index != static_cast<size_t>(BufferId::Input));
  }
  maybe_finish(instance);
}

void CollectiveExecutor::skip_finished(CollectiveInstance& instance, uint64_t finished,
                                       ConstBytes scratch) {
  copy_bytes(instance.scratch.data(), scratch);
  for (; finished != 0; finished &= finished - 1)
    scheduler_.complete(instance.steps[static_cast<size_t>(std::countr_zero(finished))], false);
}

void CollectiveExecutor::start_step(StepState& step) {
  if (step.is_skipped()) [[unlikely]]
    return complete(step);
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
