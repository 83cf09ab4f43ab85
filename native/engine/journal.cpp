#include "engine/journal.hpp"

#include <stdexcept>

namespace tsmpi {

Journal::Journal(std::span<int32_t> words) : words_(words) {
  if (words.size() != at(Layout::Words)) {
    throw std::invalid_argument("the addon was built for another version of its package");
  }
}

void Journal::refill() {
  while (!overflow_.empty() && unread() < at(Layout::RingEvents)) {
    publish(overflow_.front());
    overflow_.pop_front();
  }
}

}  // namespace tsmpi
