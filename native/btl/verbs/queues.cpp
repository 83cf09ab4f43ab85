#include "btl/verbs/queues.hpp"

#include <fcntl.h>

#include <algorithm>

#include "tsmpi/transport.h"

namespace tsmpi::verbs {

Queues::Queues(const Port& port, const QueueOptions& options)
    : port_(port),
      buffer_bytes_(
          static_cast<uint32_t>(round_up(TSMPI_HEADER_BYTES + options.fragment_bytes, 64))),
      send_buffers_(options.send_buffers),
      domain_(checked(::ibv_alloc_pd(port.context.get()), "ibv_alloc_pd")),
      flush_words_(
          make_slab(2 * sizeof(uint64_t), IBV_ACCESS_LOCAL_WRITE | IBV_ACCESS_REMOTE_READ)),
      channel_(checked(::ibv_create_comp_channel(port.context.get()), "ibv_create_comp_channel")) {
  if (::fcntl(channel_->fd, F_SETFL, O_NONBLOCK) != 0) throw_errno("fcntl");
  add_group(options.first_window);
  free_sends_ = allocate(send_buffers_, nullptr);
}

Queues::Slab Queues::make_slab(uint64_t bytes, int access) const {
  Slab slab{.memory = Mapping(bytes)};
  slab.registration.reset(checked((::ibv_reg_mr)(domain(), slab.memory.data(), bytes, access),
                                  "its buffers cannot be locked in memory (see ulimit -l)"));
  return slab;
}

std::vector<Buffer*> Queues::allocate(uint32_t count, ibv_srq* queue) {
  const Slab& slab =
      slabs_.emplace_back(make_slab(uint64_t{count} * buffer_bytes_, IBV_ACCESS_LOCAL_WRITE));
  std::vector<Buffer*> buffers;
  for (size_t index = 0; index < count; index++) {
    buffers_.push_back({.data = slab.memory.data() + index * buffer_bytes_,
                        .key = slab.registration->lkey,
                        .queue = queue});
    buffers.push_back(&buffers_.back());
  }
  return buffers;
}

void Queues::add_group(uint32_t window) {
  const QueueSizes sizes =
      next_group_sizes(groups_.empty() ? QueueSizes() : groups_.back()->sizes(),
                       entries_for(window), queue_limits(port_.limits));
  groups_.push_back(std::make_unique<QueueGroup>(domain(), channel(), sizes));
}

DataOrder Queues::ask_data_order() const {
  const QueueGroup& group = *groups_.front();
  ibv_qp_init_attr wanted{.send_cq = group.completions(),
                          .recv_cq = group.completions(),
                          .srq = group.receives(),
                          .cap = {.max_send_wr = 1, .max_send_sge = 1},
                          .qp_type = IBV_QPT_RC};
  try {
    const Owned<ibv_qp, ibv_destroy_qp> pair(
        checked(::ibv_create_qp(domain(), &wanted), "ibv_create_qp"));
    const PairAddress address = initialize_pair(pair.get(), port_);
    connect_pair(pair.get(), port_, address, address, 0);
    return data_order_of(pair.get());
  } catch (const std::system_error&) {
    // A port that has no path to itself may still have one to its peers.
    return {};
  }
}

RemoteWord Queues::flush_source() const {
  return {.address = reinterpret_cast<uintptr_t>(flush_words_.memory.data()),
          .key = flush_words_.registration->rkey};
}

ibv_sge Queues::flush_target() const {
  return {.addr = flush_source().address + sizeof(uint64_t),
          .length = sizeof(uint64_t),
          .lkey = flush_words_.registration->lkey};
}

const QueueGroup& Queues::add_connection(uint32_t window) {
  const QueueSizes need = entries_for(window);
  while (!groups_.back()->reserve(need)) add_group(window);
  const QueueGroup& group = *groups_.back();
  for (Buffer* buffer : allocate(need.receives, group.receives())) {
    if (!repost(*buffer))
      throw std::system_error(ENOBUFS, std::generic_category(), "the shared receive queue");
  }
  return group;
}

size_t Queues::poll(std::span<ibv_wc> room) {
  for (size_t left = groups_.size(); left > 0; left--) {
    if (++next_group_ >= groups_.size()) next_group_ = 0;
    if (const size_t count = groups_[next_group_]->poll(room)) return count;
  }
  return 0;
}

void Queues::request_event(Notification wanted) {
  // An earlier request may have left a stale event.
  if (std::ranges::any_of(groups_, &QueueGroup::awaits_event)) take_events();
  for (const auto& group : groups_) group->request_event(wanted);
}

bool Queues::repost(Buffer& buffer) const {
  ibv_sge whole{.addr = reinterpret_cast<uintptr_t>(buffer.data),
                .length = buffer_bytes_,
                .lkey = buffer.key};
  ibv_recv_wr request{
      .wr_id = reinterpret_cast<uintptr_t>(&buffer), .sg_list = &whole, .num_sge = 1};
  ibv_recv_wr* refused = nullptr;
  return ::ibv_post_srq_recv(buffer.queue, &request, &refused) == 0;
}

Buffer* Queues::take_send_buffer() {
  if (free_sends_.empty()) return nullptr;
  Buffer* buffer = free_sends_.back();
  free_sends_.pop_back();
  return buffer;
}

}  // namespace tsmpi::verbs
