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

}  // namespace

std::optional<Executor::Reference> Executor::reference_of(const Run& run, uint64_t buffer) {
  const uint64_t first = buffer - kOwnBuffers;
  if (!fits(first, kReferenceWords, run.variables.size())) return {};
  return load<Reference>(&run.variables[first]);
}

std::optional<Bytes> Executor::payload_of(Task& task) {
  Run& run = *task.run;
  const auto refuse = [&](const char* what) {
    fault(task, what);
    return std::nullopt;
  };
  const StepCode code = task.step->code;
  const std::optional<Bytes> bytes = run.slice(task.size(1), task.size(2), task.size(0));
  if (!bytes && code != StepCode::Borrow) return refuse(kOutsideBuffer);
  if (code == StepCode::Receive && task.operand(1) == static_cast<int64_t>(BufferId::Input))
    return refuse(kWritesInput);
  if (!by_reference(task)) return bytes;

  const uint64_t first = task.size(kReferenceOperand);
  if (!fits(first, kReferenceWords, run.variables.size())) return refuse(kOutsideBuffer);
  const Bytes words =
      std::as_writable_bytes(std::span(run.variables).subspan(first, kReferenceWords));
  if (code == StepCode::Borrow) return words;

  const tsmpi_memory memory = heap_.describe(bytes.value_or(Bytes()), false);
  if (memory.file < 0) return refuse("lends memory that is not shared");
  copy_bytes(words.data(), bytes_of(Reference{.rank = peers_.own_rank(),
                                              .file = memory.file,
                                              .offset = memory.file_offset,
                                              .bytes = memory.bytes}));
  return words;
}

void Executor::start_message(Task& task) {
  Run& run = *task.run;
  const bool sends = task.step->code == StepCode::Send || task.step->code == StepCode::Lend;
  const int64_t peer = task.operand(kPeerOperand);
  if (!peers_.exists(peer)) return fault(task, "names a rank that does not exist");
  const std::optional<Bytes> bytes = payload_of(task);
  if (!bytes) return;

  const Label& collective = run.request->label;
  const Label label{.context = collective.context,
                    .peer = static_cast<int32_t>(peer),
                    .tag = collective.tag << kOrdinalBits | static_cast<uint32_t>(task.operand(4))};
  constexpr auto kFlags = static_cast<int32_t>(Flag::Exact);
  if (sends && messenger_.try_send(label, *bytes, kFlags)) return complete(task);

  Request& child = messenger_.create(sends ? Request::Role::Send : Request::Role::Receive, nullptr,
                                     Request::kUnreported, label, *bytes, kFlags);
  child.parent = &task;
  child.owner = by_reference(task) ? 0 : run.owners[task.size(1)];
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
  uint64_t bytes = event.bytes;
  bool usable = event.outcome == Outcome::Done;
  if (usable && by_reference(task)) {
    const auto reference = load<Reference>(&run.variables[task.size(kReferenceOperand)]);
    usable = bytes == sizeof reference && reference.mark == Reference::kMark;
    if (usable) bytes = reference.bytes;
  }
  if (usable && bytes == task.size(0)) return complete(task);
  // The collective's report names the message that failed, and the length that was expected.
  run.request->label.peer = event.peer;
  run.request->label.tag = task.operand(0);
  run.request->bytes = bytes;
  stop(run, arrived ? Outcome::Mismatched : event.outcome);
}

}  // namespace tsmpi
