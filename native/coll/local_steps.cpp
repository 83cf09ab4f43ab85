// A collective's copy and reduce steps. Their operands are listed with `StepCode`.
#include <algorithm>

#include "coll/collective_executor.hpp"
#include "core/app_thread.hpp"
#include "memory/batch.hpp"

namespace tsmpi {
namespace {

/// How much of a reduce step a JavaScript operator gets at a time.
constexpr uint64_t kOperatorSegmentBytes = uint64_t{1} << 20;

/// A step this short runs at once, which takes less than queueing it.
constexpr uint64_t kShortBytes = 256;

// Which buffer-and-offset pair of a step is meant.
constexpr size_t kTarget = 0;
constexpr size_t kLeft = 1;
constexpr size_t kRight = 2;

uint64_t buffer_of(const StepState& step, size_t which) { return step.literal(1 + 2 * which); }
uint64_t offset_of(const StepState& step, size_t which) { return step.extent(2 + 2 * which); }

/// For one of the instance's own buffers, once the range has been checked.
ConstBytes span_of(const StepState& step, size_t which) {
  return collective_of(step).buffers[buffer_of(step, which)].subspan(offset_of(step, which),
                                                                     step.extent(0));
}

/// The next `bytes` that the step writes.
Buffer target_of(const StepState& step, uint64_t bytes) {
  return collective_of(step).range(buffer_of(step, kTarget),
                                   offset_of(step, kTarget) + step.progress, bytes);
}

[[gnu::noinline]] void reduce_in_batches(ReduceKernel kernel, const Buffer& target,
                                         const Buffer& left, const Buffer& right) {
  Batch first;
  Batch second;
  for_each_batch(target.size(), [&](uint64_t position, uint64_t bytes) {
    const std::byte* one = first.read(left.part(position, bytes));
    const std::byte* other = second.read(right.part(position, bytes));
    first.write(target.part(position, bytes),
                [&](std::byte* result) { kernel(result, one, other, bytes); });
  });
}

bool reduces(const StepState& step) { return step.spec->code == StepCode::Reduce; }

/// The length of the step's next part: whole groups, and about `max_bytes` bytes.
uint64_t next_bytes(const StepState& step, uint64_t max_bytes) {
  const uint64_t rest = step.extent(0) - step.progress;
  if (rest <= max_bytes) return rest;
  const uint64_t group = reduces(step) ? collective_of(step).reduction.group_bytes : 1;
  return std::max(max_bytes / group * group, group);
}

}  // namespace

/// Why the step cannot run, or null.
const char* CollectiveExecutor::check_local(const StepState& step) {
  const CollectiveInstance& instance = collective_of(step);
  const uint64_t length = step.extent(0);
  if (!instance.has_range(buffer_of(step, kTarget), offset_of(step, kTarget), length))
    return kOutsideBuffer;
  const ConstBytes target = span_of(step, kTarget);
  if (buffer_of(step, kTarget) == static_cast<uint64_t>(BufferId::Input)) return kWritesInput;
  for (size_t which = kLeft; which <= (reduces(step) ? kRight : kLeft); which++) {
    const uint64_t buffer = buffer_of(step, which);
    if (instance.has_range(buffer, offset_of(step, which), length)) {
      const ConstBytes source = span_of(step, which);
      if (source.data() != target.data() && overlap(source, target) &&
          instance.are_comparable(buffer, buffer_of(step, kTarget)))
        return kOverwritesOperand;
      continue;
    }
    const std::optional<Reference> lent = reference_of(instance, buffer);
    if (!lent || lent->mark != Reference::kMark ||
        !fits(offset_of(step, which), length, lent->bytes))
      return kOutsideBuffer;
  }
  if (!reduces(step)) return nullptr;
  const uint64_t group = instance.reduction.group_bytes;
  const auto splits = [&](uint64_t bytes) {
    // A division takes longer than a short reduction does.
    return ((group & (group - 1)) == 0 ? bytes & (group - 1) : bytes % group) != 0;
  };
  for (const size_t length_or_offset : {0U, 2U, 4U, 6U}) {
    if (splits(step.extent(length_or_offset))) return kSplitsGroup;
  }
  return nullptr;
}

std::optional<Buffer> CollectiveExecutor::readable(CollectiveInstance& instance, uint64_t buffer,
                                                   uint64_t offset, uint64_t bytes) {
  if (buffer < kOwnBuffers) return instance.range(buffer, offset, bytes);
  const std::byte* lent = map_borrowed(instance, buffer);
  if (lent == nullptr) return {};
  return Buffer{.span = {const_cast<std::byte*>(lent) + offset, bytes}};
}

[[gnu::noinline]] const std::byte* CollectiveExecutor::map_borrowed(CollectiveInstance& instance,
                                                                    uint64_t buffer) {
  const Reference lent = reference_of(instance, buffer).value_or(Reference{});
  const void* address = nullptr;
  tsmpi_result result = TSMPI_CLOSED;
  if (peers_.exists(lent.rank) && peers_[lent.rank].maps()) {
    const Rail& rail = peers_[lent.rank].route.rails[0];
    result = rail.transport->operations->map(rail.transport, rail.endpoint, lent.file, lent.offset,
                                             lent.bytes, &address);
  }
  if (result == TSMPI_OK) return static_cast<const std::byte*>(address);
  instance.request->key.peer = lent.rank;
  instance.request->bytes = lent.bytes;
  stop(instance, result == TSMPI_CLOSED ? StatusCode::Abandoned : StatusCode::NoMemory);
  return nullptr;
}

std::optional<CollectiveExecutor::Sources> CollectiveExecutor::sources_of(StepState& step,
                                                                          uint64_t bytes) {
  const auto source = [&](size_t which) {
    return readable(collective_of(step), buffer_of(step, which),
                    offset_of(step, which) + step.progress, bytes);
  };
  std::optional<Buffer> left = source(kLeft);
  const std::optional<Buffer> right = left && reduces(step) ? source(kRight) : left;
  // Mapping more of one neighbour's heap may have moved what was mapped before.
  if (right && reduces(step) && buffer_of(step, kRight) >= kOwnBuffers) left = source(kLeft);
  if (!left || !right) return {};
  return Sources{.left = *left, .right = *right};
}

void CollectiveExecutor::start_local(StepState& step) {
  if (step.extent(0) == 0) return complete(step);
  if (const char* what = check_local(step)) return fault(step, what);
  if (reduces(step) && collective_of(step).reduction.kernel == nullptr) return ask_operator(step);
  if (step.extent(0) > kShortBytes) return step.enter(local_);
  advance_local(step, kShortBytes);
}

uint64_t CollectiveExecutor::advance_local(StepState& step, uint64_t max_bytes) {
  const uint64_t bytes = next_bytes(step, max_bytes);
  const std::optional<Sources> sources = sources_of(step, bytes);
  if (!sources) return bytes;
  const auto& [left, right] = *sources;
  const Buffer target = target_of(step, bytes);
  const bool has_layout = target.layout || left.layout || right.layout;
  const ReduceKernel kernel = collective_of(step).reduction.kernel;
  if (!reduces(step)) {
    if (has_layout || target.span.data() != left.span.data()) copy_buffer(target, left);
  } else if (has_layout) {
    reduce_in_batches(kernel, target, left, right);
  } else {
    kernel(target.span.data(), left.span.data(), right.span.data(), bytes);
  }
  step.progress += bytes;
  if (step.progress == step.extent(0)) complete(step);
  return bytes;
}

bool CollectiveExecutor::compute(uint64_t budget) {
  uint64_t spent = 0;
  // What a step has made ready goes first, since a peer may be waiting for it.
  while (spent < budget && !local_.empty() && (spent == 0 || !scheduler_.has_ready_fast_step())) {
    StepState& step = *local_.front();
    switch (step.spec->code) {
      case StepCode::CopyStrided: spent += advance_strided(step, budget); break;
      case StepCode::Convert:
      case StepCode::Fill: spent += advance_typed(step, budget); break;
      default: spent += advance_local(step, budget);
    }
  }
  return spent > 0;
}

void CollectiveExecutor::hand_back(StepState& step) {
  const CollectiveInstance& instance = collective_of(step);
  const uint64_t buffer = buffer_of(step, kTarget);
  if (buffer > static_cast<uint64_t>(BufferId::Output) ||
      !instance.has_range(buffer, offset_of(step, kTarget), step.extent(0)))
    return fault(step, kOutsideBuffer);
  if (instance.observer != nullptr)
    instance.observer->hand_back(static_cast<BufferId>(buffer), offset_of(step, kTarget),
                                 step.extent(0));
  complete(step);
}

void CollectiveExecutor::ask_operator(StepState& step) {
  step.enter(collective_of(step).awaiting_operator);
  collective_of(step).request->thread->completions.upcall(
      {.status = StatusCode::NeedsOperator,
       .request = collective_of(step).request->id,
       .bytes = next_bytes(step, kOperatorSegmentBytes)});
}

bool CollectiveExecutor::fetch_operands(CollectiveInstance& instance, Bytes left, Bytes right) {
  StepState* step = instance.awaiting_operator.front();
  if (step == nullptr) return false;
  const uint64_t bytes = next_bytes(*step, kOperatorSegmentBytes);
  if (left.size() != bytes || right.size() != bytes) return false;
  const std::optional<Sources> sources = sources_of(*step, bytes);
  if (!sources) return false;
  sources->left.pack(0, left);
  sources->right.pack(0, right);
  return true;
}

void CollectiveExecutor::store_result(CollectiveInstance& instance, ConstBytes result) {
  StepState* step = instance.awaiting_operator.front();
  if (step == nullptr) return;
  if (result.size() != next_bytes(*step, kOperatorSegmentBytes))
    return stop(instance, StatusCode::Abandoned);
  target_of(*step, result.size()).unpack(0, result);
  step->progress += result.size();
  step->leave();
  if (step->progress == step->extent(0)) return complete(*step);
  ask_operator(*step);
}

}  // namespace tsmpi
