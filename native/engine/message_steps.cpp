// The executor's steps for collectives. Their operands are listed with `StepCode`.
#include <algorithm>

#include "engine/executor.hpp"
#include "engine/messenger.hpp"

namespace tsmpi {
namespace {

constexpr const char* kOutsideBuffer = "reaches outside its buffer";
constexpr const char* kWritesInput = "writes to the input";

/// A message's tag holds the collective's number on its communicator, then the message's ordinal.
constexpr int kOrdinalBits = 32;

/// How much of a reduce step a JavaScript operator gets at a time.
constexpr uint64_t kOperatorSegmentBytes = uint64_t{1} << 20;

// Which buffer-and-offset pair of a step is meant.
constexpr size_t kTarget = 0;
constexpr size_t kLeft = 1;
constexpr size_t kRight = 2;

std::optional<Bytes> range(const Task& task, size_t which) {
  return task.run->slice(task.size(1 + 2 * which), task.size(2 + 2 * which), task.size(0));
}

bool writes_input(const Task& task) {
  return task.operand(1) == static_cast<int64_t>(BufferId::Input);
}

bool partly_overlap(Bytes one, Bytes other) {
  return one.data() != other.data() && overlap(one, other);
}

/// The next part of a checked range: whole groups, and about `most` bytes.
Bytes segment(const Task& task, size_t which, uint64_t most) {
  const uint64_t group = task.step->code == StepCode::Reduce ? task.run->reduction.group_bytes : 1;
  const Bytes rest = range(task, which).value_or(Bytes()).subspan(task.progress);
  return rest.size() <= most ? rest : rest.first(std::max(most / group * group, group));
}

/// Why a copy or reduce step cannot run, or null.
const char* check_local(const Task& task) {
  const bool reduces = task.step->code == StepCode::Reduce;
  const std::optional<Bytes> target = range(task, kTarget);
  if (!target) return kOutsideBuffer;
  if (writes_input(task)) return kWritesInput;
  for (size_t which = kLeft; which <= (reduces ? kRight : kLeft); which++) {
    const std::optional<Bytes> source = range(task, which);
    if (!source) return kOutsideBuffer;
    if (partly_overlap(*source, *target)) return "writes over part of its own operand";
  }
  if (!reduces) return nullptr;
  const uint64_t group = task.run->reduction.group_bytes;
  for (const size_t length_or_offset : {0U, 2U, 4U, 6U}) {
    if (task.size(length_or_offset) % group != 0) return "splits one of the operator's groups";
  }
  return nullptr;
}

}  // namespace

void Executor::start_message(Task& task) {
  Run& run = *task.run;
  const bool sends = task.step->code == StepCode::Send;
  const std::optional<Bytes> bytes = range(task, kTarget);
  if (!bytes) return fault(task, kOutsideBuffer);
  if (!sends && writes_input(task)) return fault(task, kWritesInput);
  if (!peers_.exists(task.operand(kPeerOperand)))
    return fault(task, "names a rank that does not exist");

  const Label& collective = run.request->label;
  const Label label{.context = collective.context,
                    .peer = static_cast<int32_t>(task.operand(kPeerOperand)),
                    .tag = collective.tag << kOrdinalBits | static_cast<uint32_t>(task.operand(4))};
  constexpr auto kFlags = static_cast<int32_t>(Flag::Exact);
  if (sends && messenger_.try_send(label, *bytes, kFlags)) return complete(task);

  Request& child = messenger_.create(sends ? Request::Role::Send : Request::Role::Receive, nullptr,
                                     Request::kUnreported, label, *bytes, kFlags);
  child.parent = &task;
  child.owner = run.owners[task.size(1)];
  task.child = &child;
  // From here on the child says whether it needs the processor.
  retire(task);
  run.in_flight++;
  if (sends) {
    messenger_.send(child);
  } else {
    messenger_.receive(child);
  }
}

void Executor::on_child_finished(Task& task, const Event& event) {
  Run& run = *task.run;
  task.child = nullptr;
  run.in_flight--;
  if (run.stopped()) return settle(run);

  const bool arrived = event.outcome == Outcome::Done || event.outcome == Outcome::Truncated;
  if (arrived && event.bytes == task.size(0)) return complete(task);
  // The collective's report names the message that failed, and the length that was expected.
  run.request->label.peer = event.peer;
  run.request->label.tag = task.operand(0);
  run.request->bytes = event.bytes;
  stop(run, arrived ? Outcome::Mismatched : event.outcome);
}

void Executor::start_local(Task& task) {
  if (const char* what = check_local(task)) return fault(task, what);
  if (task.size(0) == 0) return complete(task);
  if (task.step->code == StepCode::Reduce && task.run->reduction.kernel == nullptr) {
    return ask_operator(task);
  }
  task.enter(local_);
}

bool Executor::compute(uint64_t budget) {
  uint64_t spent = 0;
  while (spent < budget && !local_.empty()) {
    Task& task = *local_.front();
    const Bytes target = segment(task, kTarget, budget);
    const Bytes left = segment(task, kLeft, budget);
    if (task.step->code == StepCode::Reduce) {
      const Bytes right = segment(task, kRight, budget);
      task.run->reduction.kernel(target.data(), left.data(), right.data(), target.size());
    } else if (target.data() != left.data()) {
      copy_bytes(target.data(), left);
    }
    spent += target.size();
    task.progress += target.size();
    if (task.progress == task.size(0)) complete(task);
  }
  return spent > 0;
}

void Executor::ask_operator(Task& task) {
  task.enter(task.run->awaiting_operator);
  task.run->request->caller->journal.ask(
      {.outcome = Outcome::NeedsOperator,
       .request = task.run->request->id,
       .bytes = segment(task, kTarget, kOperatorSegmentBytes).size()});
}

bool Executor::fetch_operands(Run& run, Bytes left, Bytes right) {
  const Task* task = run.awaiting_operator.front();
  if (task == nullptr) return false;
  const Bytes source = segment(*task, kLeft, kOperatorSegmentBytes);
  if (left.size() != source.size() || right.size() != source.size()) return false;
  copy_bytes(left.data(), source);
  copy_bytes(right.data(), segment(*task, kRight, kOperatorSegmentBytes));
  return true;
}

void Executor::store_result(Run& run, ConstBytes result) {
  Task* task = run.awaiting_operator.front();
  if (task == nullptr) return;
  const Bytes target = segment(*task, kTarget, kOperatorSegmentBytes);
  if (result.size() != target.size()) return stop(run, Outcome::Abandoned);
  copy_bytes(target.data(), result);
  task->progress += target.size();
  task->leave();
  if (task->progress == task->size(0)) return complete(*task);
  ask_operator(*task);
}

}  // namespace tsmpi
