#include "coll/collective_executor.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace tsmpi {

CollectiveExecutor::CollectiveExecutor(Scheduler& scheduler, Pml& pml, Peers& peers, Heap& heap,
                                       RegistrationCache& registration_cache)
    : scheduler_(scheduler),
      pml_(pml),
      peers_(peers),
      heap_(heap),
      scratch_(heap, registration_cache) {
  pml.set_child_listener(*this);
}

void CollectiveExecutor::start(Request& request, const PlanHandle& handle, const Buffer& input,
                               const Buffer& output, ConstBytes arguments,
                               const std::array<AllocationId, 2>& allocations,
                               BufferObserver* observer) {
  const Plan& plan = *handle.plan;
  CollectiveInstance& instance = instances_.take();
  scheduler_.begin(instance, request, handle.plan, false);
  if (instance.values.size() < plan.value_count()) instance.values.resize(plan.value_count());
  plan.compute_values(input.size(), output.size(), arguments, instance.values);
  instance.observer = observer;
  instance.has_mismatch = false;
  instance.allocations = {allocations[0], allocations[1], 0, 0};
  hints_.add(request.flags);
  instance.pending_bytes = std::max(input.size(), output.size());
  pending_bytes_ += instance.pending_bytes;
  request.instance = &instance;
  request.state = Request::State::Running;
  const auto scratch_bytes =
      static_cast<uint64_t>(plan.scratch_bytes.value_in(instance.values.data()));
  const auto shared_bytes =
      static_cast<uint64_t>(plan.shared_bytes.value_in(instance.values.data()));
  if (!take_scratch(instance, scratch_bytes, shared_bytes)) {
    request.bytes = scratch_bytes + shared_bytes;
    stop(instance, StatusCode::NoMemory);
    return;
  }
  instance.buffers[static_cast<size_t>(BufferId::Input)] = input.span;
  instance.buffers[static_cast<size_t>(BufferId::Output)] = output.span;
  instance.layouts = {input.layout, output.layout};
  instance.reduction = handle.reduction;
  TransferExecutor& transfers = pml_.transfers();
  for (size_t index = 0; transfers.registers_early() && index < instance.buffers.size(); index++) {
    if (instance.has_layout(index)) continue;
    transfers.register_for(request, instance.buffers[index], instance.allocations[index],
                           index != static_cast<size_t>(BufferId::Input));
  }
  maybe_finish(instance);
}

bool CollectiveExecutor::take_scratch(CollectiveInstance& instance, uint64_t private_bytes,
                                      uint64_t shared_bytes) {
  constexpr uint64_t kShortBytes = 1024;
  constexpr auto kPrivate = static_cast<size_t>(BufferId::Scratch);
  constexpr auto kShared = static_cast<size_t>(BufferId::Shared);
  if (std::max(private_bytes, shared_bytes) > kMaxLength) return false;
  if (private_bytes <= kShortBytes) {
    if (!instance.short_scratch.reserve(private_bytes)) return false;
    instance.buffers[kPrivate] = {instance.short_scratch.data(), private_bytes};
  } else {
    instance.scratch = scratch_.take(ScratchBlocks::Kind::Private, private_bytes);
    if (!instance.scratch) return false;
    instance.buffers[kPrivate] = instance.scratch->bytes.first(private_bytes);
    instance.allocations[kPrivate] = instance.scratch->allocation;
  }
  instance.buffers[kShared] = {};
  if (shared_bytes == 0) return true;
  instance.shared = scratch_.take(ScratchBlocks::Kind::Shared, shared_bytes);
  if (!instance.shared) return false;
  instance.buffers[kShared] = instance.shared->bytes.first(shared_bytes);
  instance.allocations[kShared] = instance.shared->allocation;
  return true;
}

void CollectiveExecutor::skip_finished(CollectiveInstance& instance, uint64_t finished,
                                       ConstBytes scratch) {
  copy_bytes(instance.buffers[static_cast<size_t>(BufferId::Scratch)].data(), scratch);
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
    case StepCode::Convert:
    case StepCode::Fill: return start_typed(step);
    case StepCode::HandBack: return hand_back(step);
    case StepCode::Repeat: return repeat(step);
    default: return fault(step, "does not belong in a collective");
  }
}

void CollectiveExecutor::repeat(StepState& step) {
  CollectiveInstance& instance = collective_of(step);
  const uint64_t loop = step.literal(0);
  if (!instance.plan->advance_loop(loop, instance.values)) return complete(step);
  scheduler_.rewind(instance.plan->loops[loop].first_step, step);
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
  const StatusCode status = instance.stopped()      ? instance.status
                            : instance.has_mismatch ? StatusCode::Mismatched
                                                    : StatusCode::Done;
  BufferObserver* observer = std::exchange(instance.observer, nullptr);
  request.instance = nullptr;
  scheduler_.end(instance);
  for (std::optional<ScratchBlocks::Scratch>* block : {&instance.scratch, &instance.shared}) {
    if (*block) scratch_.give(std::move(**block));
    block->reset();
  }
  pending_bytes_ -= instance.pending_bytes;
  instances_.give(instance);

  hints_.remove(request.flags);
  if (observer != nullptr) [[unlikely]]
    observer->end(request.completion(status));
  if (has(request.flags, Flag::EndsWait)) [[unlikely]]
    request.thread->completions.end_wait();
  pml_.finish(request, status);
}

}  // namespace tsmpi
