#include "btl/verbs/endpoint.hpp"

#include <algorithm>

#include "btl/common/socket.hpp"
#include "util/random.hpp"

namespace tsmpi::verbs {
namespace {

constexpr uint32_t kPacketNumberMask = 0xffffff;
constexpr int kMaxReads = 16;
constexpr uint8_t kHopLimit = 64;
/// 4.096 µs × 2¹⁸ is about a second, which is tried seven times.
constexpr uint8_t kAcknowledgeTimeout = 18;
constexpr uint8_t kRetries = 7;
/// Credits keep a receiver from running out of buffers, so a few retries, 10 ms apart, are plenty.
/// Seven would mean for ever.
constexpr uint8_t kNotReadyRetries = 6;
constexpr uint8_t kNotReadyTimer = 20;

}  // namespace

void Endpoint::open(Descriptor socket, uint32_t window, uint32_t inline_bytes) {
  const Port& port = queues_.port();
  queues_.add_receives(window + kReservedReceives);
  window_ = window;
  create_pair(inline_bytes);
  ibv_qp_attr start{
      .qp_state = IBV_QPS_INIT, .qp_access_flags = port.remote_access(), .port_num = port.number};
  check_status(
      ::ibv_modify_qp(pair_.get(), &start,
                      IBV_QP_STATE | IBV_QP_PKEY_INDEX | IBV_QP_PORT | IBV_QP_ACCESS_FLAGS),
      "ibv_modify_qp");

  own_.gid = port.address;
  own_.number = pair_->qp_num;
  own_.first_packet = random_value<uint32_t>() & kPacketNumberMask;
  own_.window = window;
  own_.buffer_bytes = queues_.buffer_bytes();
  own_.lid = port.state.lid;
  own_.mtu = static_cast<uint8_t>(port.state.active_mtu);
  own_.reads = static_cast<uint8_t>(
      std::min({port.limits.max_qp_rd_atom, port.limits.max_qp_init_rd_atom, kMaxReads}));
  socket_ = std::move(socket);
  send_setup(bytes_of(own_));
}

/// No query gives a device's limit for inline data, so this halves the size until it is accepted.
void Endpoint::create_pair(uint32_t inline_bytes) {
  for (;; inline_bytes /= 2) {
    ibv_qp_init_attr wanted{
        .send_cq = queues_.completions(),
        .recv_cq = queues_.completions(),
        .srq = queues_.receives(),
        .cap = {.max_send_wr = kSendQueueDepth, .max_send_sge = 2, .max_inline_data = inline_bytes},
        .qp_type = IBV_QPT_RC};
    pair_.reset(::ibv_create_qp(queues_.domain(), &wanted));
    inline_bytes_ = inline_bytes;
    if (pair_) return;
    if (inline_bytes == 0) throw_errno("ibv_create_qp");
  }
}

void Endpoint::connect_pair(const QueuePairInfo& peer) {
  const Port& port = queues_.port();
  if (peer.buffer_bytes != own_.buffer_bytes)
    throw std::runtime_error("its fragments have another size");
  const uint8_t reads = std::min(own_.reads, peer.reads);
  ibv_qp_attr receiving{.qp_state = IBV_QPS_RTR,
                        .path_mtu = static_cast<ibv_mtu>(std::min(own_.mtu, peer.mtu)),
                        .rq_psn = peer.first_packet,
                        .dest_qp_num = peer.number,
                        .ah_attr = {.dlid = peer.lid, .port_num = port.number},
                        .max_dest_rd_atomic = reads,
                        .min_rnr_timer = kNotReadyTimer};
  if (port.gid_index >= 0) {
    receiving.ah_attr.is_global = 1;
    receiving.ah_attr.grh = {.dgid = peer.gid,
                             .sgid_index = static_cast<uint8_t>(port.gid_index),
                             .hop_limit = kHopLimit};
  }
  check_status(
      ::ibv_modify_qp(pair_.get(), &receiving,
                      IBV_QP_STATE | IBV_QP_AV | IBV_QP_PATH_MTU | IBV_QP_DEST_QPN | IBV_QP_RQ_PSN |
                          IBV_QP_MAX_DEST_RD_ATOMIC | IBV_QP_MIN_RNR_TIMER),
      "its port has no path from here (see btl_verbs_device and btl_verbs_gid)");

  ibv_qp_attr sending{.qp_state = IBV_QPS_RTS,
                      .sq_psn = own_.first_packet,
                      .max_rd_atomic = reads,
                      .timeout = kAcknowledgeTimeout,
                      .retry_cnt = kRetries,
                      .rnr_retry = kNotReadyRetries};
  check_status(::ibv_modify_qp(pair_.get(), &sending,
                               IBV_QP_STATE | IBV_QP_SQ_PSN | IBV_QP_MAX_QP_RD_ATOMIC |
                                   IBV_QP_TIMEOUT | IBV_QP_RETRY_CNT | IBV_QP_RNR_RETRY),
               "ibv_modify_qp");
  credits_ = peer.window;
  send_setup(bytes_of(uint8_t{1}));
}

/// A new socket has room for the whole set-up. If it is broken, the next read reports that.
void Endpoint::send_setup(ConstBytes bytes) {
  ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
}

void Endpoint::on_socket_readable() {
  std::byte surplus{};
  const Bytes room = ready_ ? Bytes(&surplus, 1) : Bytes(setup_).subspan(setup_bytes_);
  const ssize_t count = ::recv(socket_.get(), room.data(), room.size(), 0);
  if (count < 0 && net::would_block(errno)) return;
  if (count <= 0 || ready_) return end("its process has ended");

  const bool had_info = setup_bytes_ >= sizeof(QueuePairInfo);
  setup_bytes_ += static_cast<size_t>(count);
  try {
    if (!had_info && setup_bytes_ >= sizeof(QueuePairInfo))
      connect_pair(load<QueuePairInfo>(setup_.data()));
    ready_ = setup_bytes_ == setup_.size();
  } catch (const std::runtime_error& error) {
    end(error.what());
  }
}

void Endpoint::clear(const tsmpi_events& events) {
  pair_.reset();
  socket_.reset();
  window_ = 0;
  while (retired_ < posted_) retire(TSMPI_CLOSED, events);
  unposted_.fail_all(events);
  invalid_.fail_all(events);
}

}  // namespace tsmpi::verbs
