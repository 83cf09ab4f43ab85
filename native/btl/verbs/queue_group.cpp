#include "btl/verbs/queue_group.hpp"

namespace tsmpi::verbs {

QueueGroup::QueueGroup(ibv_pd* domain, ibv_comp_channel* channel, const QueueSizes& sizes)
    : sizes_(sizes),
      free_(sizes),
      completions_(checked(
          ::ibv_create_cq(domain->context, static_cast<int>(sizes.completions), this, channel, 0),
          "a completion queue cannot be made (see ulimit -l)")) {
  ibv_srq_init_attr shared{.attr = {.max_wr = sizes.receives, .max_sge = 1}};
  receives_.reset(
      checked(::ibv_create_srq(domain, &shared), "a receive queue cannot be made (see ulimit -l)"));
}

bool QueueGroup::reserve(const QueueSizes& need) {
  if (!free_.holds(need)) return false;
  free_.completions -= need.completions;
  free_.receives -= need.receives;
  return true;
}

void QueueGroup::request_event(Notification wanted) {
  if (wanted <= notification_) return;
  ::ibv_req_notify_cq(completions(), wanted == Notification::Solicited ? 1 : 0);
  notification_ = wanted;
}

void QueueGroup::take_events(ibv_comp_channel* channel) {
  ibv_cq* queue = nullptr;
  void* group = nullptr;
  while (::ibv_get_cq_event(channel, &queue, &group) == 0) {
    // This takes the queue's own lock, as polling does. It is safe in a signal handler, since that
    // never interrupts a call of this transport.
    ::ibv_ack_cq_events(queue, 1);
    static_cast<QueueGroup*>(group)->notification_ = Notification::None;
  }
}

}  // namespace tsmpi::verbs
