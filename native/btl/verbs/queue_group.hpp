#pragma once

#include <span>

#include "btl/verbs/port.hpp"
#include "btl/verbs/queue_sizes.hpp"

namespace tsmpi::verbs {

/// Which completions a queue has been asked to raise an event for.
enum class Notification : uint8_t { None, Solicited, Any };

/// A completion queue and a receive queue, which as many connections share as they have room for.
class QueueGroup {
 public:
  /// Throws std::system_error.
  QueueGroup(ibv_pd* domain, ibv_comp_channel* channel, const QueueSizes& sizes);
  QueueGroup(const QueueGroup&) = delete;
  QueueGroup& operator=(const QueueGroup&) = delete;
  ~QueueGroup() = default;

  [[nodiscard]] const QueueSizes& sizes() const { return sizes_; }
  [[nodiscard]] ibv_cq* completions() const { return completions_.get(); }
  [[nodiscard]] ibv_srq* receives() const { return receives_.get(); }

  /// Sets entries aside for a connection. Returns false if there are too few left.
  bool reserve(const QueueSizes& need);

  /// Returns the number of completions that it has put into `room`.
  [[nodiscard]] size_t poll(std::span<ibv_wc> room) const {
    const int count = ::ibv_poll_cq(completions(), static_cast<int>(room.size()), room.data());
    return count > 0 ? static_cast<size_t>(count) : 0;
  }

  /// Asks for one event on the channel. A request cannot be withdrawn.
  void request_event(Notification wanted);
  [[nodiscard]] bool awaits_event() const { return notification_ != Notification::None; }
  /// Consumes the events of all groups that share the channel.
  static void take_events(ibv_comp_channel* channel);

 private:
  QueueSizes sizes_;
  QueueSizes free_;
  Owned<ibv_cq, ibv_destroy_cq> completions_;
  Owned<ibv_srq, ibv_destroy_srq> receives_;
  Notification notification_ = Notification::None;
};

}  // namespace tsmpi::verbs
