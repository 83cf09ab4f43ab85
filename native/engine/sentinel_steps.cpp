// The executor's steps that read, set and watch single bytes of the message's buffer.
#include <atomic>

#include "engine/executor.hpp"
#include "engine/messenger.hpp"

namespace tsmpi {
namespace {

std::byte* byte_at(const Task& task, size_t operand) {
  const uint64_t offset = task.size(operand);
  return offset < task.run->window.size() ? &task.run->window[offset] : nullptr;
}

/// Acquire: what was written before this byte is visible once it is.
int64_t value_of(std::byte& byte) {
  return static_cast<int64_t>(std::atomic_ref(byte).load(std::memory_order_acquire));
}

}  // namespace

void Executor::peek(Task& task) {
  std::byte* byte = byte_at(task, 1);
  if (byte == nullptr || task.size(0) >= task.run->variables.size())
    return fault(task, kOutsideWindow);
  task.run->variables[task.size(0)] = value_of(*byte);
  complete(task);
}

void Executor::set_sentinel(Task& task) {
  Run& run = *task.run;
  std::byte* byte = byte_at(task, 0);
  if (byte == nullptr || run.sentinel != nullptr) return fault(task, kOutsideWindow);
  run.sentinel = byte;
  run.beneath_sentinel = std::exchange(*byte, static_cast<std::byte>(task.operand(1)));
  complete(task);
}

void Executor::start_watch(Task& task) {
  if (byte_at(task, 2) == nullptr) return fault(task, kOutsideWindow);
  if (task.progress > 0) return complete(task);
  task.enter(watching_);
}

bool Executor::check_watches() {
  for (Task* task = watching_.front(); task != nullptr; task = task->links[0].next) {
    // A wrong plan may have changed the variable that says where.
    std::byte* byte = byte_at(*task, 2);
    if (byte == nullptr) {
      fault(*task, kOutsideWindow);
      return true;
    }
    if (value_of(*byte) == (task->operand(3) & 0xff)) continue;
    Peer& peer = *task->run->peer;
    if (peer.offers.open == task->run->request) messenger_.on_offer_used(peer);
    complete(*task);
    // That may have ended other watches, so the search starts again.
    check_watches();
    return true;
  }
  return false;
}

}  // namespace tsmpi
