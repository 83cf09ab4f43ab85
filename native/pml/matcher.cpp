#include "pml/matcher.hpp"

namespace tsmpi {
namespace {

constexpr size_t kAnyPeer = 1;
constexpr size_t kAnyTag = 2;
constexpr size_t kArrivalLane = kPatterns;

size_t pattern_of(const MatchKey& key) {
  return (key.peer == kWildcard ? kAnyPeer : 0) | (key.tag == kWildcard ? kAnyTag : 0);
}

MatchKey with_pattern(MatchKey key, size_t pattern) {
  if ((pattern & kAnyPeer) != 0) key.peer = kWildcard;
  if ((pattern & kAnyTag) != 0) key.tag = kWildcard;
  return key;
}

size_t patterns_for(const Message& message) {
  return has(message.header.flags, Flag::NoWildcard) ? 1 : kPatterns;
}

}  // namespace

void Matcher::withdraw(Request& receive) {
  posted_bytes_ -= receive.buffer.size();
  if (receive.turn == kUnfiled) return unfiled_.remove(receive);
  filed_--;
  posted_by_pattern_[pattern_of(receive.key)]--;
  posted_.remove(receive.key, receive);
}

void Matcher::file_all() {
  while (Request* receive = unfiled_.pop_front()) {
    receive->turn = next_turn_++;
    filed_++;
    posted_by_pattern_[pattern_of(receive->key)]++;
    posted_.push_back(receive->key, *receive);
  }
}

Request* Matcher::earliest_for(const MatchKey& key) const {
  Request* earliest = nullptr;
  for (size_t pattern = 0; pattern < kPatterns; pattern++) {
    if (posted_by_pattern_[pattern] == 0) continue;
    Request* candidate = posted_.front(with_pattern(key, pattern));
    if (candidate != nullptr && (earliest == nullptr || candidate->turn < earliest->turn)) {
      earliest = candidate;
    }
  }
  return earliest;
}

Request* Matcher::search(const MatchKey& key) {
  file_all();
  Request* earliest = earliest_for(key);
  if (earliest != nullptr) withdraw(*earliest);
  return earliest;
}

bool Matcher::competes_with(const MatchKey& key) {
  file_all();
  if (key.tag != kWildcard) return earliest_for(key) != nullptr;
  return posted_.may_have([&](const MatchKey& other) {
    return other.context == key.context && (other.peer == key.peer || other.peer == kWildcard);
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
