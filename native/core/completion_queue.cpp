#include "core/completion_queue.hpp"

#include <stdexcept>

namespace tsmpi {

CompletionQueue::CompletionQueue(std::span<int32_t> words) : words_(words) {
  if (words.size() != at(SharedBlock::Words)) {
    throw std::invalid_argument("the addon was built for another version of its package");
  }
}

void CompletionQueue::refill() {
  while (!overflow_.empty() && unread() < at(SharedBlock::RingEntries)) {
    publish(overflow_.front());
    overflow_.pop_front();
  }
}

}  // namespace tsmpi
