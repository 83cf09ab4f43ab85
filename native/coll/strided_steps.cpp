// A collective's strided copies. Their operands are listed with `StepCode`.
#include <algorithm>

#include "coll/collective_executor.hpp"
#include "memory/strided.hpp"

namespace tsmpi {
namespace {

// Where the buffer and the offset of each side start among the operands, and the strides.
constexpr size_t kTargetSide = 1;
constexpr size_t kSourceSide = 3;
constexpr size_t kStrides = 5;

/// A shorter run takes as long as this, since it moves a cache line.
constexpr uint64_t kLineBytes = 64;

Strides strides_of(const StepState& step) {
  return Strides::from([&](size_t index) { return step.literal(kStrides + index); });
}

/// One of the instance's buffers or of the plan's arrays. Empty for any other.
Bytes own_buffer(const CollectiveInstance& instance, uint64_t buffer) {
  if (buffer < kOwnBuffers) return instance.buffers[buffer];
  const uint64_t index = buffer - kFirstArray;
  return index < instance.plan->arrays.size() ? instance.plan->arrays[index] : Bytes();
}

}  // namespace

void CollectiveExecutor::start_strided(StepState& step) {
  const CollectiveInstance& instance = collective_of(step);
  const std::optional<Strides::Extent> extent = strides_of(step).extent();
  const std::optional<Reference> lent = reference_of(instance, step.literal(kSourceSide));
  const uint64_t source_bytes = lent && lent->mark == Reference::kMark
                                    ? lent->bytes
                                    : own_buffer(instance, step.literal(kSourceSide)).size();
  if (!extent || extent->bytes != step.extent(0) ||
      !fits(step.extent(kSourceSide + 1), extent->source, source_bytes) ||
      !fits(step.extent(kTargetSide + 1), extent->target,
            own_buffer(instance, step.literal(kTargetSide)).size()))
    return fault(step, kOutsideBuffer);
  if (step.literal(kTargetSide) == static_cast<uint64_t>(BufferId::Input))
    return fault(step, kWritesInput);
  step.enter(local_);
}

uint64_t CollectiveExecutor::advance_strided(StepState& step, uint64_t max_bytes) {
  CollectiveInstance& instance = collective_of(step);
  const Bytes own = own_buffer(instance, step.literal(kSourceSide));
  const std::byte* source =
      own.empty() ? map_borrowed(instance, step.literal(kSourceSide)) : own.data();
  if (source == nullptr) return max_bytes;

  const Strides strides = strides_of(step);
  const uint64_t weight = std::max<uint64_t>(kLineBytes / strides.run_bytes, 1);
  const uint64_t bytes =
      std::min(step.extent(0) - step.progress, std::max<uint64_t>(max_bytes / weight, 1));
  strides.copy(
      own_buffer(instance, step.literal(kTargetSide)).data() + step.extent(kTargetSide + 1),
      source + step.extent(kSourceSide + 1), step.progress, bytes);
  step.progress += bytes;
  if (step.progress == step.extent(0)) complete(step);
  return bytes * weight;
}

}  // namespace tsmpi
