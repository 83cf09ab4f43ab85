#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "core/request.hpp"
#include "pml/match_key_map.hpp"

namespace tsmpi {

/// Pairs messages with receives by MPI's rules, in constant time however many are pending.
///
/// A receive is filed under its own label. A message is filed under each of the four patterns that
/// can find it. So the head of one queue is always the oldest candidate of its pattern.
class Matcher {
 public:
  void post(Request& receive) {
    receive.turn = kUnfiled;
    unfiled_.push_back(receive);
    posted_bytes_ += receive.buffer.size();
  }
  void withdraw(Request& receive);

  /// Removes and returns the earliest posted receive that matches a message's label.
  Request* match(const MatchKey& key) {
    Request* first = unfiled_.front();
    if (filed_ > 0 || first == nullptr || !first->key.covers(key)) return search(key);
    posted_bytes_ -= first->buffer.size();
    return unfiled_.pop_front();
  }

  /// Whether a posted receive might take a message that one with this label, from one peer, could.
  bool competes_with(const MatchKey& key);

  /// Of all posted receives' buffers.
  [[nodiscard]] uint64_t posted_bytes() const { return posted_bytes_; }

  void hold(Message& message);
  void drop(Message& message);

  /// The earliest held message that a receive with this label would get.
  [[nodiscard]] Message* find(const MatchKey& pattern) const {
    return arrivals_.empty() ? nullptr : held_.front(pattern);
  }

  [[nodiscard]] Message* oldest() const { return arrivals_.front(); }

 private:
  static constexpr uint64_t kUnfiled = UINT64_MAX;

  void file_all();
  [[nodiscard]] Request* earliest_for(const MatchKey& key) const;
  Request* search(const MatchKey& key);

  /// The latest receives. While messages come in the order of their receives, none is ever filed.
  List<Request> unfiled_;
  size_t filed_ = 0;
  uint64_t posted_bytes_ = 0;
  MatchKeyMap<Request> posted_;
  std::array<size_t, kPatterns> posted_by_pattern_{};
  uint64_t next_turn_ = 0;
  MatchKeyMap<Message> held_;
  List<Message> arrivals_;
};

}  // namespace tsmpi
