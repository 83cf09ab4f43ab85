// A collective's convert and fill steps. Their operands are listed with `StepCode`.
#include <algorithm>
#include <cstring>

#include "coll/collective_executor.hpp"
#include "memory/batch.hpp"
#include "memory/convert.hpp"

namespace tsmpi {
namespace {

constexpr size_t kTargetBuffer = 1;
constexpr size_t kTargetOffset = 2;
constexpr size_t kSourceBuffer = 3;
constexpr size_t kSourceOffset = 4;
constexpr size_t kTargetType = 5;
constexpr size_t kSourceType = 6;
constexpr size_t kLowHalf = 3;
constexpr size_t kHighHalf = 4;

bool converts(const StepState& step) { return step.spec->code == StepCode::Convert; }

/// The bytes that the step writes for each unit of its first operand.
uint64_t target_unit(const StepState& step) {
  return converts(step) ? bytes_of_number(step.literal(kTargetType)) : 1;
}

/// Once the step has been checked.
Bytes target_of(const StepState& step) {
  return collective_of(step).buffers[step.literal(kTargetBuffer)].subspan(
      step.extent(kTargetOffset), step.extent(0) * target_unit(step));
}

void fill(Bytes target, uint64_t pattern) {
  for (; target.size() >= sizeof pattern; target = target.subspan(sizeof pattern))
    std::memcpy(target.data(), &pattern, sizeof pattern);
  std::memcpy(target.data(), &pattern, target.size());
}

}  // namespace

const char* CollectiveExecutor::check_typed(const StepState& step) {
  const CollectiveInstance& instance = collective_of(step);
  const uint64_t count = step.extent(0);
  if (count > kMaxLength || target_unit(step) == 0 ||
      !instance.has_range(step.literal(kTargetBuffer), step.extent(kTargetOffset),
                          count * target_unit(step)))
    return kOutsideBuffer;
  if (step.literal(kTargetBuffer) == static_cast<uint64_t>(BufferId::Input)) return kWritesInput;
  if (!converts(step)) return nullptr;

  const uint64_t buffer = step.literal(kSourceBuffer);
  const uint64_t offset = step.extent(kSourceOffset);
  const uint64_t bytes = count * bytes_of_number(step.literal(kSourceType));
  if (bytes == 0) return kOutsideBuffer;
  if (instance.has_range(buffer, offset, bytes)) {
    const bool overlaps =
        overlap(instance.buffers[buffer].subspan(offset, bytes), target_of(step)) &&
        instance.are_comparable(buffer, step.literal(kTargetBuffer));
    return overlaps ? kOverwritesOperand : nullptr;
  }
  const std::optional<Reference> lent = reference_of(instance, buffer);
  const bool is_lent = lent && lent->mark == Reference::kMark && fits(offset, bytes, lent->bytes);
  return is_lent ? nullptr : kOutsideBuffer;
}

void CollectiveExecutor::start_typed(StepState& step) {
  if (step.extent(0) == 0) return complete(step);
  if (const char* what = check_typed(step)) return fault(step, what);
  step.enter(local_);
}

uint64_t CollectiveExecutor::advance_typed(StepState& step, uint64_t max_bytes) {
  CollectiveInstance& instance = collective_of(step);
  const uint64_t unit = target_unit(step);
  const bool has_layout = instance.has_layout(step.literal(kTargetBuffer)) ||
                          (converts(step) && instance.has_layout(step.literal(kSourceBuffer)));
  // A multiple of 8, so that each part of a fill starts with the pattern's first byte.
  const uint64_t limit =
      has_layout ? Batch::kBytes / sizeof(double) : (max_bytes / unit / 8 + 1) * 8;
  const uint64_t count = std::min(step.extent(0) - step.progress, limit);
  const Buffer target = instance.range(
      step.literal(kTargetBuffer), step.extent(kTargetOffset) + step.progress * unit, count * unit);
  Batch written;
  if (converts(step)) {
    const uint64_t source_unit = bytes_of_number(step.literal(kSourceType));
    const std::optional<Buffer> source =
        readable(instance, step.literal(kSourceBuffer),
                 step.extent(kSourceOffset) + step.progress * source_unit, count * source_unit);
    if (!source) return target.size();
    Batch read;
    written.write(target, [&](std::byte* bytes) {
      convert(bytes, static_cast<NumberCode>(step.literal(kTargetType)), read.read(*source),
              static_cast<NumberCode>(step.literal(kSourceType)), count);
    });
  } else {
    const uint64_t pattern = step.extent(kHighHalf) << 32 | step.extent(kLowHalf);
    written.write(target, [&](std::byte* bytes) { fill({bytes, target.size()}, pattern); });
  }
  step.progress += count;
  if (step.progress == step.extent(0)) complete(step);
  return target.size();
}

}  // namespace tsmpi
