// A collective's strided copies. Their operands are listed with `StepCode`.
#include <algorithm>

#include "coll/collective_executor.hpp"
#include "memory/batch.hpp"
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

/// `Strides::copy` for buffers with layouts. It takes one run at a time.
void copy_runs(const Strides& strides, const Buffer& target, const Buffer& source, uint64_t first,
               uint64_t bytes) {
  const auto& [run_bytes, outer, inner] = strides;
  for (uint64_t position = first, end = first + bytes; position < end;) {
    const uint64_t row = position / run_bytes / inner.count;
    const uint64_t column = position / run_bytes % inner.count;
    const uint64_t within = position % run_bytes;
    const uint64_t length = std::min(run_bytes - within, end - position);
    copy_buffer(target.part(row * outer.target + column * inner.target + within, length),
                source.part(row * outer.source + column * inner.source + within, length));
    position += length;
  }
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
  std::byte* target = own_buffer(instance, step.literal(kTargetSide)).data();
  if (instance.has_layout(step.literal(kTargetSide)) ||
      instance.has_layout(step.literal(kSourceSide))) [[unlikely]] {
    const auto side = [&](size_t first, const std::byte* base, uint64_t reach) {
      const uint64_t offset = step.extent(first + 1);
      if (instance.has_layout(step.literal(first)))
        return instance.range(step.literal(first), offset, reach);
      return Buffer{.span = {const_cast<std::byte*>(base) + offset, reach}};
    };
    const Strides::Extent reach = strides.extent().value_or(Strides::Extent{});
    copy_runs(strides, side(kTargetSide, target, reach.target),
              side(kSourceSide, source, reach.source), step.progress, bytes);
  } else {
    strides.copy(target + step.extent(kTargetSide + 1), source + step.extent(kSourceSide + 1),
                 step.progress, bytes);
  }
  step.progress += bytes;
  if (step.progress == step.extent(0)) complete(step);
  return bytes * weight;
}

}  // namespace tsmpi
