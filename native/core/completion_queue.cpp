#include "core/completion_queue.hpp"

#include <stdexcept>

namespace tsmpi {

CompletionQueue::CompletionQueue(std::span<int32_t> words) : words_(words) {
  if (words.size() != at(SharedBlock::Words)) {
    throw std::invalid_argument("the addon was built for another version of its package");
  }
}

void CompletionQueue::set_call_block(std::span<int32_t> call) {
  if (call.size() < at(SharedBlock::Ring))
    throw std::invalid_argument("the call block is too short");
  call_ = call.data();
}

[[gnu::noinline]] void CompletionQueue::refill() {
  while (!overflow_.empty() && unread() < at(SharedBlock::RingEntries)) {
    publish(overflow_.front());
    overflow_.pop_front();
  }
}

}  // namespace tsmpi
