// The executor's strided copies. Their operands are listed with `StepCode`.
#include <algorithm>

#include "engine/executor.hpp"
#include "memory/strided.hpp"

namespace tsmpi {
namespace {

// Where the buffer and the offset of each side start among the operands, and the strides.
constexpr size_t kTargetSide = 1;
constexpr size_t kSourceSide = 3;
constexpr size_t kStrides = 5;

/// A shorter run takes as long as this, since it moves a cache line.
constexpr uint64_t kLineBytes = 64;

Strides strides_of(const Task& task) {
  return Strides::from([&](size_t index) { return task.literal(kStrides + index); });
}

/// One of the run's buffers or of the plan's arrays. Empty for any other.
Bytes own_buffer(const Run& run, uint64_t buffer) {
  if (buffer < kOwnBuffers) return run.buffers[buffer];
  const uint64_t index = buffer - kFirstArray;
  return index < run.plan->arrays.size() ? run.plan->arrays[index] : Bytes();
}

}  // namespace

void Executor::start_strided(Task& task) {
  const Run& run = *task.run;
  const std::optional<Strides::Extent> extent = strides_of(task).extent();
  const std::optional<Reference> lent = reference_of(run, task.literal(kSourceSide));
  const uint64_t source_bytes = lent && lent->mark == Reference::kMark
                                    ? lent->bytes
                                    : own_buffer(run, task.literal(kSourceSide)).size();
  if (!extent || extent->bytes != task.literal(0) ||
      !fits(task.literal(kSourceSide + 1), extent->source, source_bytes) ||
      !fits(task.literal(kTargetSide + 1), extent->target,
            own_buffer(run, task.literal(kTargetSide)).size()))
    return fault(task, kOutsideBuffer);
  if (task.literal(kTargetSide) == static_cast<uint64_t>(BufferId::Input))
    return fault(task, kWritesInput);
  task.enter(local_);
}

uint64_t Executor::advance_strided(Task& task, uint64_t most) {
  Run& run = *task.run;
  const Bytes own = own_buffer(run, task.literal(kSourceSide));
  const std::byte* source = own.empty() ? map_borrowed(run, task.literal(kSourceSide)) : own.data();
  if (source == nullptr) return most;

  const Strides strides = strides_of(task);
  const uint64_t weight = std::max<uint64_t>(kLineBytes / strides.run_bytes, 1);
  const uint64_t bytes =
      std::min(task.literal(0) - task.progress, std::max<uint64_t>(most / weight, 1));
  strides.copy(own_buffer(run, task.literal(kTargetSide)).data() + task.literal(kTargetSide + 1),
               source + task.literal(kSourceSide + 1), task.progress, bytes);
  task.progress += bytes;
  if (task.progress == task.literal(0)) complete(task);
  return bytes * weight;
}

}  // namespace tsmpi
