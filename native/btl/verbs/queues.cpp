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
      channel_(checked(::ibv_create_comp_channel(port.context.get()), "ibv_create_comp_channel")) {
  if (::fcntl(channel_->fd, F_SETFL, O_NONBLOCK) != 0) throw_errno("fcntl");
  const auto at_most = [](uint64_t wanted, int limit) {
    return std::min(wanted, static_cast<uint64_t>(limit));
  };
  const uint64_t entries =
      options.max_receives + uint64_t{options.max_connections} * kSendQueueDepth;
  completions_.reset(checked(
      ::ibv_create_cq(port.context.get(), static_cast<int>(at_most(entries, port.limits.max_cqe)),
                      nullptr, channel(), 0),
      "ibv_create_cq"));
  ibv_srq_init_attr shared{.attr = {.max_wr = static_cast<uint32_t>(
                                        at_most(options.max_receives, port.limits.max_srq_wr)),
                                    .max_sge = 1}};
  receives_.reset(checked(::ibv_create_srq(domain(), &shared), "ibv_create_srq"));
  free_sends_ = allocate(send_buffers_);
}

std::vector<Buffer*> Queues::allocate(uint32_t count) {
  Slab slab{.memory = Mapping(uint64_t{count} * buffer_bytes_)};
  slab.registration.reset(
      checked(ibv_reg_mr(domain(), slab.memory.data(), slab.memory.size(), IBV_ACCESS_LOCAL_WRITE),
              "its buffers cannot be locked in memory (see ulimit -l)"));
  std::vector<Buffer*> buffers;
  for (size_t index = 0; index < count; index++) {
    buffers_.push_back(
        {.data = slab.memory.data() + index * buffer_bytes_, .key = slab.registration->lkey});
    buffers.push_back(&buffers_.back());
  }
  slabs_.push_back(std::move(slab));
  return buffers;
}

bool Queues::lands_in_order(ibv_wr_opcode opcode) const {
  ibv_qp_init_attr wanted{.send_cq = completions(),
                          .recv_cq = completions(),
                          .srq = receives(),
                          .cap = {.max_send_wr = 1, .max_send_sge = 1},
                          .qp_type = IBV_QPT_RC};
  const Owned<ibv_qp, ibv_destroy_qp> pair(::ibv_create_qp(domain(), &wanted));
  return pair && ::ibv_query_qp_data_in_order(pair.get(), opcode, 0) == 1;
}

void Queues::add_receives(uint32_t count) {
  for (Buffer* buffer : allocate(count)) {
    if (!repost(*buffer))
      throw std::system_error(ENOBUFS, std::generic_category(), "the shared receive queue");
  }
}

bool Queues::repost(Buffer& buffer) const {
  ibv_sge whole{.addr = reinterpret_cast<uintptr_t>(buffer.data),
                .length = buffer_bytes_,
                .lkey = buffer.key};
  ibv_recv_wr request{
      .wr_id = reinterpret_cast<uintptr_t>(&buffer), .sg_list = &whole, .num_sge = 1};
  ibv_recv_wr* refused = nullptr;
  return ::ibv_post_srq_recv(receives(), &request, &refused) == 0;
}

Buffer* Queues::take_send_buffer() {
  if (free_sends_.empty()) return nullptr;
  Buffer* buffer = free_sends_.back();
  free_sends_.pop_back();
  return buffer;
}

}  // namespace tsmpi::verbs
