#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "engine/label_map.hpp"
#include "engine/request.hpp"

namespace tsmpi {

/// Pairs messages with receives by MPI's rules, in constant time however many are pending.
///
/// A receive is filed under its own label. A message is filed under each of the four patterns that
/// can find it. So the head of one queue is always the oldest candidate of its pattern.
class Matcher {
 public:
  void post(Request& receive);
  void withdraw(Request& receive);

  /// Removes and returns the earliest posted receive that matches a message's label.
  Request* match(const Label& label);

  void hold(Message& message);
  void drop(Message& message);

  /// The earliest held message that a receive with this label would get.
  [[nodiscard]] Message* find(const Label& pattern) const {
    return arrivals_.empty() ? nullptr : held_.front(pattern);
  }

  [[nodiscard]] Message* oldest() const { return arrivals_.front(); }

 private:
  LabelMap<Request> posted_;
  std::array<size_t, kPatterns> posted_by_pattern_{};
  uint64_t next_turn_ = 0;
  LabelMap<Message> held_;
  List<Message> arrivals_;
};

}  // namespace tsmpi
