// The executor's copy and reduce steps. Their operands are listed with `StepCode`.
#include <algorithm>

#include "engine/caller.hpp"
#include "engine/executor.hpp"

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

uint64_t buffer_of(const Task& task, size_t which) { return task.literal(1 + 2 * which); }
uint64_t offset_of(const Task& task, size_t which) { return task.literal(2 + 2 * which); }

/// For one of the run's own buffers, once the step has been checked.
std::byte* position(const Task& task, size_t which) {
  return task.run->buffers[buffer_of(task, which)].data() + offset_of(task, which) + task.progress;
}

bool reduces(const Task& task) { return task.step->code == StepCode::Reduce; }

/// The length of the step's next part: whole groups, and about `most` bytes.
uint64_t next_bytes(const Task& task, uint64_t most) {
  const uint64_t rest = task.literal(0) - task.progress;
  if (rest <= most) return rest;
  const uint64_t group = reduces(task) ? task.run->reduction.group_bytes : 1;
  return std::max(most / group * group, group);
}

}  // namespace

/// Why the step cannot run, or null.
const char* Executor::check_local(const Task& task) {
  const Run& run = *task.run;
  const uint64_t length = task.literal(0);
  if (!run.has_range(buffer_of(task, kTarget), offset_of(task, kTarget), length))
    return kOutsideBuffer;
  const ConstBytes target(position(task, kTarget), length);
  if (buffer_of(task, kTarget) == static_cast<uint64_t>(BufferId::Input)) return kWritesInput;
  for (size_t which = kLeft; which <= (reduces(task) ? kRight : kLeft); which++) {
    const uint64_t buffer = buffer_of(task, which);
    if (run.has_range(buffer, offset_of(task, which), length)) {
      const ConstBytes source(position(task, which), length);
      if (source.data() != target.data() && overlap(source, target))
        return "writes over part of its own operand";
      continue;
    }
    const std::optional<Reference> lent = reference_of(run, buffer);
    if (!lent || lent->mark != Reference::kMark ||
        !fits(offset_of(task, which), length, lent->bytes))
      return kOutsideBuffer;
  }
  if (!reduces(task)) return nullptr;
  const uint64_t group = run.reduction.group_bytes;
  const auto splits = [&](uint64_t bytes) {
    // A division takes longer than a short reduction does.
    return ((group & (group - 1)) == 0 ? bytes & (group - 1) : bytes % group) != 0;
  };
  for (const size_t length_or_offset : {0U, 2U, 4U, 6U}) {
    if (splits(task.literal(length_or_offset))) return "splits one of the operator's groups";
  }
  return nullptr;
}

const std::byte* Executor::source_of(Task& task, size_t which) {
  if (buffer_of(task, which) < kOwnBuffers) return position(task, which);
  const std::byte* lent = map_borrowed(*task.run, buffer_of(task, which));
  return lent != nullptr ? lent + offset_of(task, which) + task.progress : nullptr;
}

[[gnu::noinline]] const std::byte* Executor::map_borrowed(Run& run, uint64_t buffer) {
  const Reference lent = reference_of(run, buffer).value_or(Reference{});
  const void* address = nullptr;
  tsmpi_result result = TSMPI_CLOSED;
  if (peers_.exists(lent.rank) && peers_[lent.rank].maps()) {
    const Rail& rail = peers_[lent.rank].route.rails[0];
    result = rail.transport->operations->map(rail.transport, rail.endpoint, lent.file, lent.offset,
                                             lent.bytes, &address);
  }
  if (result == TSMPI_OK) return static_cast<const std::byte*>(address);
  run.request->label.peer = lent.rank;
  run.request->bytes = lent.bytes;
  stop(run, result == TSMPI_CLOSED ? StatusCode::Abandoned : StatusCode::NoMemory);
  return nullptr;
}

Executor::Sources Executor::sources_of(Task& task) {
  const std::byte* left = source_of(task, kLeft);
  if (left == nullptr || !reduces(task)) return {.left = left, .right = left};
  const std::byte* right = source_of(task, kRight);
  if (right == nullptr) return {};
  // Mapping more of one neighbour's heap may have moved what was mapped before.
  if (buffer_of(task, kRight) >= kOwnBuffers) left = source_of(task, kLeft);
  return {.left = left, .right = right};
}

void Executor::start_local(Task& task) {
  if (task.literal(0) == 0) return complete(task);
  if (const char* what = check_local(task)) return fault(task, what);
  if (reduces(task) && task.run->reduction.kernel == nullptr) return ask_operator(task);
  if (task.literal(0) > kShortBytes) return task.enter(local_);
  advance_local(task, kShortBytes);
}

uint64_t Executor::advance_local(Task& task, uint64_t most) {
  const uint64_t bytes = next_bytes(task, most);
  const auto [left, right] = sources_of(task);
  if (left == nullptr) return bytes;
  std::byte* target = position(task, kTarget);
  if (reduces(task)) {
    task.run->reduction.kernel(target, left, right, bytes);
  } else if (target != left) {
    copy_bytes(target, {left, bytes});
  }
  task.progress += bytes;
  if (task.progress == task.literal(0)) complete(task);
  return bytes;
}

bool Executor::compute(uint64_t budget) {
  uint64_t spent = 0;
  // What a step has made ready goes first, since a peer may be waiting for it.
  while (spent < budget && !local_.empty() && (spent == 0 || ready_.empty())) {
    Task& task = *local_.front();
    spent += task.step->code == StepCode::CopyStrided ? advance_strided(task, budget)
                                                      : advance_local(task, budget);
  }
  return spent > 0;
}

void Executor::hand_back(Task& task) {
  const Run& run = *task.run;
  const uint64_t buffer = buffer_of(task, kTarget);
  if (buffer > static_cast<uint64_t>(BufferId::Output) ||
      !run.has_range(buffer, offset_of(task, kTarget), task.literal(0)))
    return fault(task, kOutsideBuffer);
  if (run.observer != nullptr)
    run.observer->hand_back(static_cast<BufferId>(buffer), offset_of(task, kTarget),
                            task.literal(0));
  complete(task);
}

void Executor::ask_operator(Task& task) {
  task.enter(task.run->awaiting_operator);
  task.run->request->caller->completions.ask({.status = StatusCode::NeedsOperator,
                                              .request = task.run->request->id,
                                              .bytes = next_bytes(task, kOperatorSegmentBytes)});
}

bool Executor::fetch_operands(Run& run, Bytes left, Bytes right) {
  Task* task = run.awaiting_operator.front();
  if (task == nullptr) return false;
  const uint64_t bytes = next_bytes(*task, kOperatorSegmentBytes);
  if (left.size() != bytes || right.size() != bytes) return false;
  const Sources sources = sources_of(*task);
  if (sources.left == nullptr) return false;
  copy_bytes(left.data(), {sources.left, bytes});
  copy_bytes(right.data(), {sources.right, bytes});
  return true;
}

void Executor::store_result(Run& run, ConstBytes result) {
  Task* task = run.awaiting_operator.front();
  if (task == nullptr) return;
  if (result.size() != next_bytes(*task, kOperatorSegmentBytes))
    return stop(run, StatusCode::Abandoned);
  copy_bytes(position(*task, kTarget), result);
  task->progress += result.size();
  task->leave();
  if (task->progress == task->literal(0)) return complete(*task);
  ask_operator(*task);
}

}  // namespace tsmpi
