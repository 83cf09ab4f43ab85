#include "engine/journal.hpp"

#include <stdexcept>

namespace tsmpi {

Journal::Journal(std::span<int32_t> slots, std::span<double> events)
    : slots_(slots), events_(events) {
  if (slots.size() != kSlotCount || events.size() != kResultOffset + kEventFieldCount) {
    throw std::invalid_argument("the addon was built for another version of its package");
  }
}

void Journal::append(const Event& event) {
  if (overflow_.empty() && unread() < kEventCapacity) [[likely]] {
    publish(event);
  } else {
    overflow_.push_back(event);
  }
}

void Journal::refill() {
  while (!overflow_.empty() && unread() < kEventCapacity) {
    publish(overflow_.front());
    overflow_.pop_front();
  }
}

void Journal::publish(const Event& event) {
  write(size_t{written_ % kEventCapacity} * kEventFieldCount, event);
  // Release: a reader that sees the count sees the event, and the data that it reports.
  std::atomic_ref(slot(Slot::EventsWritten))
      .store(static_cast<int32_t>(++written_), std::memory_order_release);
}

void Journal::write(size_t offset, const Event& event) const {
  const auto set = [&](EventField field, auto value) {
    events_[offset + static_cast<size_t>(field)] = static_cast<double>(value);
  };
  set(EventField::Outcome, static_cast<int32_t>(event.outcome));
  set(EventField::Request, event.request);
  set(EventField::Peer, event.peer);
  set(EventField::Tag, event.tag);
  set(EventField::Length, static_cast<int64_t>(event.bytes));
}

}  // namespace tsmpi
