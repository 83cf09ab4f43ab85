#include "engine/matcher.hpp"

namespace tsmpi {
namespace {

constexpr size_t kAnyPeer = 1;
constexpr size_t kAnyTag = 2;
constexpr size_t kArrivalLane = kPatterns;

size_t pattern_of(const MatchKey& label) {
  return (label.peer == kWildcard ? kAnyPeer : 0) | (label.tag == kWildcard ? kAnyTag : 0);
}

MatchKey with_pattern(MatchKey label, size_t pattern) {
  if ((pattern & kAnyPeer) != 0) label.peer = kWildcard;
  if ((pattern & kAnyTag) != 0) label.tag = kWildcard;
  return label;
}

size_t patterns_for(const Message& message) {
  return has(message.header.flags, Flag::NoWildcard) ? 1 : kPatterns;
}

}  // namespace

void Matcher::withdraw(Request& receive) {
  posted_bytes_ -= receive.buffer.size();
  if (receive.turn == kUnfiled) return unfiled_.remove(receive);
  filed_--;
  posted_by_pattern_[pattern_of(receive.label)]--;
  posted_.remove(receive.label, receive);
}

void Matcher::file_all() {
  while (Request* receive = unfiled_.pop_front()) {
    receive->turn = next_turn_++;
    filed_++;
    posted_by_pattern_[pattern_of(receive->label)]++;
    posted_.push_back(receive->label, *receive);
  }
}

Request* Matcher::earliest_for(const MatchKey& label) const {
  Request* earliest = nullptr;
  for (size_t pattern = 0; pattern < kPatterns; pattern++) {
    if (posted_by_pattern_[pattern] == 0) continue;
    Request* candidate = posted_.front(with_pattern(label, pattern));
    if (candidate != nullptr && (earliest == nullptr || candidate->turn < earliest->turn)) {
      earliest = candidate;
    }
  }
  return earliest;
}

Request* Matcher::search(const MatchKey& label) {
  file_all();
  Request* earliest = earliest_for(label);
  if (earliest != nullptr) withdraw(*earliest);
  return earliest;
}

bool Matcher::competes_with(const MatchKey& label) {
  file_all();
  if (label.tag != kWildcard) return earliest_for(label) != nullptr;
  return posted_.may_have([&](const MatchKey& other) {
    return other.context == label.context && (other.peer == label.peer || other.peer == kWildcard);
  });
}

void Matcher::hold(Message& message) {
  for (size_t pattern = 0; pattern < patterns_for(message); pattern++) {
    held_.push_back(with_pattern(match_key_of(message.header), pattern), message, pattern);
  }
  arrivals_.push_back(message, kArrivalLane);
}

void Matcher::drop(Message& message) {
  for (size_t pattern = 0; pattern < patterns_for(message); pattern++) {
    held_.remove(with_pattern(match_key_of(message.header), pattern), message, pattern);
  }
  arrivals_.remove(message, kArrivalLane);
}

}  // namespace tsmpi
