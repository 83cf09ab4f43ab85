// The executor's steps that pass a collective's messages. Their operands are listed with
// `StepCode`.
#include "engine/executor.hpp"
#include "engine/messenger.hpp"

namespace tsmpi {
namespace {

/// A message's tag holds the collective's number on its communicator, then the message's ordinal.
constexpr int kOrdinalBits = 32;

constexpr size_t kReferenceOperand = 5;

bool by_reference(const Task& task) {
  return task.step->code == StepCode::Lend || task.step->code == StepCode::Borrow;
}

Bytes range_of(const Task& task) {
  return task.run->buffers[task.literal(1)].subspan(task.literal(2), task.literal(0));
}

}  // namespace

std::optional<Executor::Reference> Executor::reference_of(const Run& run, uint64_t buffer) {
  const uint64_t first = buffer - kOwnBuffers;
  if (!fits(first, kReferenceWords, run.variables.size())) return {};
  return load<Reference>(&run.variables[first]);
}

const char* Executor::check_message(const Task& task) const {
  const Run& run = *task.run;
  const StepCode code = task.step->code;
  if (!peers_.exists(static_cast<int64_t>(task.literal(kPeerOperand))))
    return "names a rank that does not exist";
  if (code != StepCode::Borrow && !run.has_range(task.literal(1), task.literal(2), task.literal(0)))
    return kOutsideBuffer;
  if (code == StepCode::Receive && task.literal(1) == static_cast<uint64_t>(BufferId::Input))
    return kWritesInput;
  if (!by_reference(task)) return nullptr;
  if (!fits(task.literal(kReferenceOperand), kReferenceWords, run.variables.size()))
    return kOutsideBuffer;
  return code == StepCode::Lend && !heap_.holds(range_of(task).data())
             ? "lends memory that is not shared"
             : nullptr;
}

Bytes Executor::reference_words(Task& task) {
  const Bytes words = std::as_writable_bytes(
      std::span(task.run->variables).subspan(task.literal(kReferenceOperand), kReferenceWords));
  if (task.step->code == StepCode::Borrow) return words;
  const tsmpi_memory memory = heap_.describe(range_of(task), false);
  copy_bytes(words.data(), bytes_of(Reference{.rank = peers_.own_rank(),
                                              .file = memory.file,
                                              .offset = memory.file_offset,
                                              .bytes = memory.bytes}));
  return words;
}

void Executor::start_message(Task& task) {
  Run& run = *task.run;
  const bool sends = task.step->code == StepCode::Send || task.step->code == StepCode::Lend;
  if (const char* what = check_message(task)) [[unlikely]]
    return fault(task, what);
  const Bytes bytes = by_reference(task) ? reference_words(task) : range_of(task);

  const MatchKey& collective = run.request->label;
  const MatchKey label{
      .context = collective.context,
      .peer = static_cast<int32_t>(task.literal(kPeerOperand)),
      .tag = collective.tag << kOrdinalBits | static_cast<uint32_t>(task.literal(4))};
  constexpr auto kFlags = static_cast<int32_t>(Flag::NoWildcard);
  if (sends && messenger_.try_send(label, bytes, kFlags)) return complete(task);

  Request& child = messenger_.create(sends ? Request::Role::Send : Request::Role::Receive, nullptr,
                                     Request::kUnreported, label, bytes, kFlags);
  child.parent = &task;
  child.allocation = by_reference(task) ? 0 : run.allocations[task.literal(1)];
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

void Executor::on_child_finished(Task& task, const Completion& event) {
  Run& run = *task.run;
  task.child = nullptr;
  run.in_flight--;
  if (run.stopped()) return settle(run);

  const bool arrived = event.status == StatusCode::Done || event.status == StatusCode::Truncated;
  uint64_t bytes = event.bytes;
  bool usable = event.status == StatusCode::Done;
  if (usable && by_reference(task)) {
    const auto reference = load<Reference>(&run.variables[task.literal(kReferenceOperand)]);
    usable = bytes == sizeof reference && reference.mark == Reference::kMark;
    if (usable) bytes = reference.bytes;
  }
  if (usable && bytes == task.literal(0)) return complete(task);
  // The collective's report names the message that failed, and the length that was expected.
  run.request->label.peer = event.peer;
  run.request->label.tag = task.operand(0);
  run.request->bytes = bytes;
  stop(run, arrived ? StatusCode::Mismatched : event.status);
}

}  // namespace tsmpi
