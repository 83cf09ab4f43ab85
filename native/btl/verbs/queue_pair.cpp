#include "btl/verbs/queue_pair.hpp"

#include "util/random.hpp"

namespace tsmpi::verbs {
namespace {

constexpr uint32_t kPacketNumberMask = 0xffffff;
/// Credits keep a receiver from running out of buffers, so a few retries, 10 ms apart, are plenty.
/// Seven would mean for ever.
constexpr uint8_t kNotReadyRetries = 6;
constexpr uint8_t kNotReadyTimer = 20;

}  // namespace

PairAddress initialize_pair(ibv_qp* pair, const Port& port) {
  ibv_qp_attr start{.qp_state = IBV_QPS_INIT,
                    .qp_access_flags = port.remote_access(),
                    .pkey_index = port.path.pkey_index,
                    .port_num = port.number};
  check_status(
      ::ibv_modify_qp(pair, &start,
                      IBV_QP_STATE | IBV_QP_PKEY_INDEX | IBV_QP_PORT | IBV_QP_ACCESS_FLAGS),
      "ibv_modify_qp");
  return {.gid = port.address,
          .number = pair->qp_num,
          .first_packet = random_value<uint32_t>() & kPacketNumberMask,
          .lid = port.state.lid,
          .mtu = static_cast<uint8_t>(port.state.active_mtu),
          .reads = read_depth(port.limits),
          .global = static_cast<uint32_t>(port.path.global)};
}

void connect_pair(ibv_qp* pair, const Port& port, const PairAddress& own, const PairAddress& peer,
                  uint8_t timeout) {
  const auto [mtu, reads] = common_limits(own, peer);
  ibv_qp_attr receiving{.qp_state = IBV_QPS_RTR,
                        .path_mtu = mtu,
                        .rq_psn = peer.first_packet,
                        .dest_qp_num = peer.number,
                        .ah_attr = address_vector(port.number, port.path, peer),
                        .max_dest_rd_atomic = reads,
                        .min_rnr_timer = kNotReadyTimer};
  check_status(
      ::ibv_modify_qp(pair, &receiving,
                      IBV_QP_STATE | IBV_QP_AV | IBV_QP_PATH_MTU | IBV_QP_DEST_QPN | IBV_QP_RQ_PSN |
                          IBV_QP_MAX_DEST_RD_ATOMIC | IBV_QP_MIN_RNR_TIMER),
      "its port has no path from here (see btl_verbs_device and btl_verbs_gid)");

  ibv_qp_attr sending{.qp_state = IBV_QPS_RTS,
                      .sq_psn = own.first_packet,
                      .max_rd_atomic = reads,
                      .timeout = timeout,
                      .retry_cnt = kRetries,
                      .rnr_retry = kNotReadyRetries};
  check_status(::ibv_modify_qp(pair, &sending,
                               IBV_QP_STATE | IBV_QP_SQ_PSN | IBV_QP_MAX_QP_RD_ATOMIC |
                                   IBV_QP_TIMEOUT | IBV_QP_RETRY_CNT | IBV_QP_RNR_RETRY),
               "ibv_modify_qp");
}

DataOrder data_order_of(ibv_qp* pair) {
  return {.reads = ::ibv_query_qp_data_in_order(pair, IBV_WR_RDMA_READ, 0) == 1,
          .writes = ::ibv_query_qp_data_in_order(pair, IBV_WR_RDMA_WRITE, 0) == 1};
}

}  // namespace tsmpi::verbs
