// A collective's steps that pass messages. Their operands are listed with `StepCode`.
#include <string_view>

#include "coll/collective_executor.hpp"
#include "pml/pml.hpp"

namespace tsmpi {
namespace {

constexpr size_t kReferenceOperand = 5;

/// An empty range is lent and borrowed as a plain message.
bool by_reference(const StepState& step) {
  return (step.spec->code == StepCode::Lend || step.spec->code == StepCode::Borrow) &&
         step.extent(0) > 0;
}

Buffer range_of(const StepState& step) {
  if (step.spec->code == StepCode::Borrow) return {};
  return collective_of(step).range(step.literal(1), step.extent(2), step.extent(0));
}

}  // namespace

std::optional<CollectiveExecutor::Reference> CollectiveExecutor::reference_of(
    const CollectiveInstance& instance, uint64_t buffer) {
  const uint64_t first = buffer - kOwnBuffers;
  if (!fits(first, kReferenceWords, instance.variables.size())) return {};
  return load<Reference>(&instance.variables[first]);
}

const char* CollectiveExecutor::check_message(const StepState& step) const {
  const CollectiveInstance& instance = collective_of(step);
  const StepCode code = step.spec->code;
  if (!peers_.exists(static_cast<int64_t>(step.literal(kPeerOperand))))
    return "names a rank that does not exist";
  if (code != StepCode::Borrow &&
      !instance.has_range(step.literal(1), step.extent(2), step.extent(0)))
    return kOutsideBuffer;
  if (code == StepCode::Receive && step.literal(1) == static_cast<uint64_t>(BufferId::Input))
    return kWritesInput;
  if (!by_reference(step)) return nullptr;
  if (!fits(step.literal(kReferenceOperand), kReferenceWords, instance.variables.size()))
    return kOutsideBuffer;
  if (code != StepCode::Lend) return nullptr;
  const Buffer lent = range_of(step);
  return lent.layout || !heap_.holds(lent.span.data()) ? kLendsPrivateMemory : nullptr;
}

Bytes CollectiveExecutor::reference_words(StepState& step) {
  const Bytes words =
      std::as_writable_bytes(std::span(collective_of(step).variables)
                                 .subspan(step.literal(kReferenceOperand), kReferenceWords));
  if (step.spec->code == StepCode::Borrow) return words;
  const tsmpi_memory memory = heap_.describe(range_of(step).span, false);
  copy_bytes(words.data(), bytes_of(Reference{.rank = peers_.own_index(),
                                              .file = memory.file,
                                              .offset = memory.file_offset,
                                              .bytes = memory.bytes}));
  return words;
}

void CollectiveExecutor::start_message(StepState& step) {
  if (step.is_skipped()) [[unlikely]]
    return complete(step);
  CollectiveInstance& instance = collective_of(step);
  const bool sends = step.spec->code == StepCode::Send || step.spec->code == StepCode::Lend;
  if (const char* what = check_message(step)) [[unlikely]] {
    // A plan may lend its shared scratch. That is private only if a limit has left no other room.
    if (std::string_view(what) != kLendsPrivateMemory ||
        step.literal(1) != static_cast<uint64_t>(BufferId::Shared))
      return fault(step, what);
    instance.request->bytes = instance.buffers[step.literal(1)].size();
    return stop(instance, StatusCode::NoMemory);
  }
  const Buffer range = by_reference(step) ? Buffer{.span = reference_words(step)} : range_of(step);

  const MatchKey& collective = instance.request->key;
  const MatchKey key{.context = collective.context,
                     .peer = static_cast<int32_t>(step.literal(kPeerOperand)),
                     .tag = message_tag(collective.tag, static_cast<uint32_t>(step.extent(4)))};
  if (sends && (range.layout ? pml_.try_pack_and_send(key, range, kCollectiveFlags)
                             : pml_.try_send(key, range.span, kCollectiveFlags)))
    return complete(step);

  Request& child = pml_.create(sends ? Request::Role::Send : Request::Role::Receive, nullptr,
                               Request::kUnreported, key, range.span, kCollectiveFlags);
  child.buffer.layout = range.layout;
  child.parent = &step;
  child.allocation =
      range.span.empty() || by_reference(step) ? 0 : instance.allocations[step.literal(1)];
  step.child = &child;
  // From here on the child says whether it needs the processor.
  scheduler_.deactivate(step);
  instance.in_flight++;
  if (sends) {
    pml_.send(child);
  } else {
    pml_.receive(child);
  }
}

void CollectiveExecutor::on_child_finished(StepState& step, const Completion& event) {
  CollectiveInstance& instance = collective_of(step);
  step.child = nullptr;
  instance.in_flight--;
  if (instance.stopped()) return maybe_finish(instance);

  const bool arrived = event.status == StatusCode::Done || event.status == StatusCode::Truncated;
  uint64_t bytes = event.bytes;
  bool usable = event.status == StatusCode::Done;
  if (usable && by_reference(step)) {
    const auto reference = load<Reference>(&instance.variables[step.literal(kReferenceOperand)]);
    usable = bytes == sizeof reference && reference.mark == Reference::kMark;
    if (usable) bytes = reference.bytes;
  }
  if (usable && bytes == step.extent(0)) return complete(step);
  // The collective's report names the message that failed, and the length that was expected.
  instance.request->key.peer = event.peer;
  instance.request->expected_bytes = step.extent(0);
  instance.request->bytes = bytes;
  if (arrived && step.spec->successors.empty() &&
      has(instance.request->flags, Flag::OutlastsMismatch)) {
    instance.has_mismatch = true;
    return complete(step);
  }
  stop(instance, arrived ? StatusCode::Mismatched : event.status);
}

}  // namespace tsmpi
