#include "pml/matcher.hpp"

namespace tsmpi {
namespace {

constexpr size_t kAnyPeer = 1;
constexpr size_t kAnyTag = 2;

size_t pattern_of(const MatchKey& key) {
  return (key.peer == kWildcard ? kAnyPeer : 0) | (key.tag == kWildcard ? kAnyTag : 0);
}

MatchKey with_pattern(MatchKey key, size_t pattern) {
  if ((pattern & kAnyPeer) != 0) key.peer = kWildcard;
  if ((pattern & kAnyTag) != 0) key.tag = kWildcard;
  return key;
}

size_t patterns_for(const BufferedMessage& message) {
  return has(message.header.flags, Flag::NoWildcard) ? 1 : kPatterns;
}

}  // namespace

void Matcher::withdraw(Request& receive) {
  posted_bytes_ -= receive.buffer.size();
  if (receive.post_sequence == kUnhashed) return unhashed_.remove(receive);
  hashed_--;
  posted_by_pattern_[pattern_of(receive.key)]--;
  posted_.remove(receive.key, receive);
}

void Matcher::hash_all() {
  while (Request* receive = unhashed_.pop_front()) {
    receive->post_sequence = next_post_sequence_++;
    hashed_++;
    posted_by_pattern_[pattern_of(receive->key)]++;
    posted_.push_back(receive->key, *receive);
  }
}

Request* Matcher::earliest_for(const MatchKey& key) const {
  Request* earliest = nullptr;
  for (size_t pattern = 0; pattern < kPatterns; pattern++) {
    if (posted_by_pattern_[pattern] == 0) continue;
    Request* candidate = posted_.front(with_pattern(key, pattern));
    if (candidate != nullptr &&
        (earliest == nullptr || candidate->post_sequence < earliest->post_sequence)) {
      earliest = candidate;
    }
  }
  return earliest;
}

Request* Matcher::search(const MatchKey& key) {
  hash_all();
  Request* earliest = earliest_for(key);
  if (earliest != nullptr) withdraw(*earliest);
  return earliest;
}

bool Matcher::competes_with(const MatchKey& key) {
  hash_all();
  if (key.tag != kWildcard) return earliest_for(key) != nullptr;
  return posted_.may_have([&](const MatchKey& other) {
    return other.context == key.context && (other.peer == key.peer || other.peer == kWildcard);
  });
}

void Matcher::add_unexpected(BufferedMessage& message) {
  for (size_t pattern = 0; pattern < patterns_for(message); pattern++) {
    unexpected_.push_back(with_pattern(match_key_of(message.header), pattern), message, pattern);
  }
  arrivals_.push_back(message, kArrivalLink);
}

void Matcher::remove_unexpected(BufferedMessage& message) {
  for (size_t pattern = 0; pattern < patterns_for(message); pattern++) {
    unexpected_.remove(with_pattern(match_key_of(message.header), pattern), message, pattern);
  }
  arrivals_.remove(message, kArrivalLink);
}

}  // namespace tsmpi
