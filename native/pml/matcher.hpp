#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "core/request.hpp"
#include "pml/match_key_map.hpp"

namespace tsmpi {

/// The posted and the unexpected queue. Matches by MPI's rules, in constant time however many
/// receives and messages are pending.
///
/// A receive is hashed under its own key. A message is hashed under each of the four wildcard
/// patterns that can match it. So the head of each bucket is the oldest candidate for its pattern.
class Matcher {
 public:
  void post(Request& receive) {
    receive.post_sequence = kUnhashed;
    unhashed_.push_back(receive);
    posted_bytes_ += receive.buffer.size();
  }
  void withdraw(Request& receive);

  /// Removes and returns the earliest posted receive that matches a message, or null.
  Request* match(const MatchKey& key) {
    Request* first = peek(key);
    if (first == nullptr) return search(key);
    pop(*first);
    return first;
  }

  /// The earliest posted receive, if it matches a message and finding that out takes no search.
  [[nodiscard]] Request* peek(const MatchKey& key) const {
    Request* first = unhashed_.front();
    return hashed_ == 0 && first != nullptr && first->key.matches(key) ? first : nullptr;
  }
  /// Removes what `peek` has returned.
  void pop(Request& first) {
    posted_bytes_ -= first.buffer.size();
    unhashed_.remove(first);
  }

  /// Whether a posted receive might match a message that a new receive with this key could match.
  /// The key must name a peer. It may answer yes when the answer is no, but never the reverse.
  bool competes_with(const MatchKey& key);

  /// The total length of the posted receives' buffers.
  [[nodiscard]] uint64_t posted_bytes() const { return posted_bytes_; }

  void add_unexpected(BufferedMessage& message);
  void remove_unexpected(BufferedMessage& message);

  /// The earliest unexpected message that a receive with this key matches, or null.
  [[nodiscard]] BufferedMessage* find(const MatchKey& pattern) const {
    return arrivals_.empty() ? nullptr : unexpected_.front(pattern);
  }

  /// Frees what its tables have beyond their present need.
  void shrink() {
    posted_.shrink();
    unexpected_.shrink();
  }

  [[nodiscard]] bool has_unexpected() const { return !arrivals_.empty(); }
  [[nodiscard]] BufferedMessage* oldest() const { return arrivals_.front(); }
  static BufferedMessage* arrived_after(const BufferedMessage& message) {
    return message.links[kArrivalLink].next;
  }

 private:
  static constexpr size_t kArrivalLink = kPatterns;
  static constexpr uint64_t kUnhashed = UINT64_MAX;

  void hash_all();
  [[nodiscard]] Request* earliest_for(const MatchKey& key) const;
  Request* search(const MatchKey& key);

  /// The most recent receives. As long as messages arrive in posting order, none is ever hashed.
  List<Request> unhashed_;
  size_t hashed_ = 0;
  uint64_t posted_bytes_ = 0;
  MatchKeyMap<Request> posted_;
  std::array<size_t, kPatterns> posted_by_pattern_{};
  uint64_t next_post_sequence_ = 0;
  MatchKeyMap<BufferedMessage> unexpected_;
  List<BufferedMessage> arrivals_;
};

}  // namespace tsmpi
