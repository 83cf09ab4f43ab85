#include "core/timeline.hpp"

#include <sys/prctl.h>

#include "core/request.hpp"

namespace tsmpi {
namespace {

constexpr size_t kMaxEntries = size_t{1} << 20;

template <class Value>
void set(Timeline::Entry& entry, TimelineField field, Value value) {
  entry[static_cast<size_t>(field)] = static_cast<double>(value);
}

}  // namespace

size_t Timeline::index_of(std::string_view name) {
  const auto known = indices_.find(name);
  if (known != indices_.end()) return known->second;
  indices_.emplace(name, names_.size());
  names_.emplace_back(name);
  return names_.size() - 1;
}

size_t Timeline::index_of_thread() {
  if (in_handler) return index_of("signal handler");
  const auto [thread, is_new] = threads_.try_emplace(thread_id());
  if (is_new) {
    std::array<char, 16> name{};
    ::prctl(PR_GET_NAME, name.data());
    thread->second = names_.size();
    names_.emplace_back(name.data());
  }
  return thread->second;
}

Timeline::Entry* Timeline::add(TraceEventType type, int32_t peer) {
  if (entries_.size() == kMaxEntries) {
    dropped_++;
    return nullptr;
  }
  Entry& entry = entries_.emplace_back();
  set(entry, TimelineField::TraceEventType, type);
  set(entry, TimelineField::Time, now());
  set(entry, TimelineField::Thread, index_of_thread());
  set(entry, TimelineField::Peer, peer);
  return &entry;
}

[[gnu::noinline]] void Timeline::add_message(TraceEventType type, const MatchKey& key,
                                             uint32_t sequence, uint64_t bytes) {
  Entry* entry = add(type, key.peer);
  if (entry == nullptr) return;
  if (type == TraceEventType::Sent) set(*entry, TimelineField::Time, departure_);
  set(*entry, TimelineField::Sequence, sequence);
  set(*entry, TimelineField::MessageLength, bytes);
  set(*entry, TimelineField::Tag, key.tag);
}

void Timeline::add_step(std::string_view plan, StepCode code, int32_t peer,
                        std::optional<double> began) {
  Entry* entry = add(TraceEventType::Step, peer);
  if (entry == nullptr) return;
  set(*entry, TimelineField::Began,
      began.value_or((*entry)[static_cast<size_t>(TimelineField::Time)]));
  set(*entry, TimelineField::Plan, index_of(plan));
  set(*entry, TimelineField::Code, code);
}

void Timeline::add_span(TraceEventType type, double began, double ended, uint64_t number) {
  Entry* entry = add(type, kWildcard);
  if (entry == nullptr) return;
  set(*entry, TimelineField::Began, began);
  set(*entry, TimelineField::Time, ended);
  set(*entry, TimelineField::Code, number);
}

}  // namespace tsmpi
