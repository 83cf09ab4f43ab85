// The steps that read, set and watch single bytes of the message's buffer.
#include <atomic>

#include "pml/transfer_executor.hpp"

namespace tsmpi {
namespace {

/// How many watches every progress pass checks.
constexpr size_t kOldestWatches = 8;

std::byte* byte_at(const StepState& step, size_t operand) {
  const uint64_t offset = step.size(operand);
  const TransferInstance& instance = transfer_of(step);
  if (offset >= instance.buffer.size()) return nullptr;
  return instance.message().address_of(instance.offset() + offset);
}

/// Acquire: what was written before this byte is visible once it is.
int64_t value_of(std::byte& byte) {
  return static_cast<int64_t>(std::atomic_ref(byte).load(std::memory_order_acquire));
}

}  // namespace

void TransferExecutor::peek(StepState& step) {
  std::byte* byte = byte_at(step, 1);
  if (byte == nullptr || step.size(0) >= transfer_of(step).variables.size())
    return fault(step, kOutsideMessage);
  transfer_of(step).variables[step.size(0)] = value_of(*byte);
  complete(step);
}

void TransferExecutor::set_sentinel(StepState& step) {
  TransferInstance& instance = transfer_of(step);
  std::byte* byte = byte_at(step, 0);
  if (byte == nullptr || instance.sentinel != nullptr) return fault(step, kOutsideMessage);
  instance.sentinel = byte;
  instance.beneath_sentinel = std::exchange(*byte, static_cast<std::byte>(step.operand(1)));
  complete(step);
}

void TransferExecutor::start_watch(StepState& step) {
  if (byte_at(step, 2) == nullptr) return fault(step, kOutsideMessage);
  if (step.progress > 0) return complete(step);
  step.enter(watching_);
}

bool TransferExecutor::check_watch(StepState& step) {
  // Check again, because a faulty plan may have changed the variable that holds the offset.
  std::byte* byte = byte_at(step, 2);
  if (byte == nullptr) {
    fault(step, kOutsideMessage);
    return true;
  }
  if (value_of(*byte) == (step.operand(3) & 0xff)) return false;
  TransferInstance& instance = transfer_of(step);
  instance.sentinel_changed |= byte == instance.sentinel;
  if (instance.peer->rtr.open == instance.request) listener_.on_rtr_used(*instance.peer);
  complete(step);
  return true;
}

bool TransferExecutor::has_landed(const TransferInstance& instance) {
  const Route& route = instance.peer->route;
  const bool is_in_order = route.rails.size() == 1 &&
                           instance.variables[static_cast<size_t>(Variable::ReadsInOrder)] != 0;
  if (!is_in_order || instance.loop != nullptr || instance.request->buffer.layout) return false;
  size_t reads = 0;
  for (const StepState& step : instance.steps) {
    if (step.finished || step.spec->code == StepCode::Release) continue;
    // A read leaves its queue once all of it has been given to the transport.
    if (step.spec->code != StepCode::Read || step.transfers_in_flight == 0 || step.queue != nullptr)
      return false;
    const std::optional<Bytes> target = local_bytes(step);
    if (!target || target->empty() || &target->back() != instance.sentinel) return false;
    reads++;
  }
  return reads == 1;
}

bool TransferExecutor::check_watches() {
  bool moved = false;
  // Messages mostly land in the order in which their watches began.
  StepState* step = watching_.front();
  for (size_t unchanged = 0; step != nullptr && unchanged < kOldestWatches;) {
    const bool changed = check_watch(*step);
    moved |= changed;
    unchanged = changed ? 0 : unchanged + 1;
    step = changed ? watching_.front() : step->links[0].next;
  }
  if (step == nullptr) partial_checks_left_ = 0;
  if (step == nullptr || partial_checks_left_-- > 0) return moved;
  return check_all_watches() || moved;
}

bool TransferExecutor::check_all_watches() {
  // A step that ends takes itself off whichever list it is in.
  List<StepState> unchecked;
  size_t count = 0;
  for (; !watching_.empty(); count++) watching_.front()->move_to(unchecked);
  partial_checks_left_ = count / kOldestWatches;
  bool moved = false;
  while (StepState* step = unchecked.front()) {
    step->move_to(watching_);
    moved |= check_watch(*step);
  }
  return moved;
}

}  // namespace tsmpi
