// What the verbs transport decides from a device's attributes. Those with an address beside them
// are from that listing of ibv_devinfo, and all others are made up.
#include <utility>
#include <vector>

#include "btl/verbs/path.hpp"
#include "btl/verbs/queue_sizes.hpp"
#include "test/check.hpp"

namespace tsmpi::test {
namespace {

using verbs::QueueSizes;

/// https://github.com/openucx/ucx/issues/9908
constexpr ibv_device_attr kConnectX6{
    .max_cqe = 4'194'303, .max_qp_rd_atom = 16, .max_qp_init_rd_atom = 16, .max_srq_wr = 32'767};
/// https://github.com/claudebarthels/infinity/issues/5
constexpr ibv_device_attr kConnectX3{
    .max_cqe = 4'194'303, .max_qp_rd_atom = 16, .max_qp_init_rd_atom = 128, .max_srq_wr = 16'383};
/// A device with short completion queues: https://github.com/ofiwg/libfabric/issues/6891
constexpr ibv_device_attr kShortQueues{
    .max_cqe = 65'535, .max_qp_rd_atom = 128, .max_qp_init_rd_atom = 128, .max_srq_wr = 16'383};
/// Intel's E810: https://github.com/deepseek-ai/3FS/issues/192
constexpr ibv_device_attr kE810{.max_qp_rd_atom = 8, .max_qp_init_rd_atom = 8};
/// QLogic's qedr: https://github.com/openucx/ucx/issues/5148
constexpr ibv_device_attr kQedr{.max_qp_rd_atom = 32, .max_qp_init_rd_atom = 32};
/// Broadcom's: https://github.com/uccl-project/uccl/issues/250
constexpr ibv_device_attr kBroadcom{.max_qp_rd_atom = 126, .max_qp_init_rd_atom = 126};

/// The active MTUs of two RoCE ports: https://github.com/Azure/azhpc-images/pull/44 and
/// https://github.com/Mellanox/k8s-rdma-shared-dev-plugin/issues/164
constexpr ibv_mtu kStandardFrames = IBV_MTU_1024;
constexpr ibv_mtu kJumboFrames = IBV_MTU_4096;

constexpr QueueSizes kMlx5 = verbs::queue_limits(kConnectX6);

/// The groups of queues for so many peers, with the default credits.
std::vector<QueueSizes> groups_for(uint32_t peers, const QueueSizes& limits) {
  std::vector<QueueSizes> groups;
  QueueSizes left;
  for (uint32_t peer = 0; peer < peers; peer++) {
    const QueueSizes need = verbs::entries_for(peer < 8 ? 32 : 4);
    if (!left.holds(need)) {
      left = verbs::next_group_sizes(groups.empty() ? QueueSizes() : groups.back(), need, limits);
      check(limits.holds(left) && left.holds(need));
      groups.push_back(left);
    }
    left = {left.completions - need.completions, left.receives - need.receives};
  }
  return groups;
}

const Case kQueueGrowth("verbs: queues grow with the peers in use, and stay few", [] {
  check(groups_for(11, kMlx5).size() == 1 && groups_for(11, kMlx5)[0].completions == 1023);
  check(groups_for(12, kMlx5).size() == 2);
  check(groups_for(4096, kMlx5).size() == 9);
  for (const uint32_t peers : {12U, 40U, 920U, 4096U}) {
    uint64_t entries = 0;
    for (const QueueSizes& group : groups_for(peers, kMlx5)) entries += group.completions;
    // A peer with 4 credits can fill 71 entries.
    check(entries >= uint64_t{71} * peers && entries <= uint64_t{2} * 71 * peers + 2048);
  }
});

const Case kQueueLimits("verbs: queues stay within a device's limits, or it says why not", [] {
  for (const ibv_device_attr& device : {kConnectX6, kConnectX3, kShortQueues}) {
    for (const QueueSizes& group : groups_for(100'000, verbs::queue_limits(device))) {
      check(std::cmp_less_equal(group.completions, device.max_cqe));
      check(std::cmp_less_equal(group.receives, device.max_srq_wr));
    }
  }
  check(groups_for(4096, verbs::queue_limits(kConnectX3)).size() == 9);
  check(groups_for(4096, verbs::queue_limits(kShortQueues)).size() == 10);
  groups_for(4096, {.completions = 500, .receives = 10'000});
  groups_for(4096, {.completions = 10'000, .receives = 40});
  std::string message;
  try {
    groups_for(1, {.completions = 10'000, .receives = 34});
  } catch (const std::runtime_error& error) {
    message = error.what();
  }
  check(message.ends_with("too short for 32 credits (see btl_verbs_credits)"));
});

const Case kReadDepth("verbs: a connection has as many reads as both ends allow, up to 16", [] {
  const auto reads = [](const ibv_device_attr& own, const ibv_device_attr& peer) {
    return verbs::common_limits({.reads = verbs::read_depth(own)},
                                {.reads = verbs::read_depth(peer)})
        .reads;
  };
  for (const ibv_device_attr& device : {kConnectX6, kConnectX3, kShortQueues, kQedr, kBroadcom}) {
    check(reads(device, device) == 16);
    check(reads(device, kE810) == 8 && reads(kE810, device) == 8);
  }
  check(verbs::read_depth({.max_qp_rd_atom = 4, .max_qp_init_rd_atom = 128}) == 4);
  check(verbs::read_depth({.max_qp_rd_atom = 128, .max_qp_init_rd_atom = 4}) == 4);
});

const Case kMtu("verbs: a connection has the smaller MTU of its two ports", [] {
  check(verbs::common_limits({.mtu = kJumboFrames}, {.mtu = kJumboFrames}).mtu == IBV_MTU_4096);
  check(verbs::common_limits({.mtu = kJumboFrames}, {.mtu = kStandardFrames}).mtu == IBV_MTU_1024);
  check(verbs::common_limits({.mtu = kStandardFrames}, {.mtu = kJumboFrames}).mtu == IBV_MTU_1024);
});

const Case kRouteHeader("verbs: packets have a GRH if either end needs one", [] {
  for (const bool own : {false, true}) {
    for (const uint32_t theirs : {0U, 1U}) {
      const ibv_ah_attr vector = verbs::address_vector(
          2, {.global = own, .gid_index = 3, .service_level = 5, .traffic_class = 104},
          {.gid = {.raw = {0xfe, 0x80}}, .lid = 7, .global = theirs});
      check(vector.dlid == 7 && vector.sl == 5 && vector.port_num == 2);
      check((vector.is_global == 1) == (own || theirs == 1));
      if (vector.is_global == 0) continue;
      check(vector.grh.dgid.raw[0] == 0xfe && vector.grh.sgid_index == 3);
      check(vector.grh.traffic_class == 104 && vector.grh.hop_limit > 0);
    }
  }
});

const Case kTries("verbs: a packet's tries last one to two times as long as was asked for", [] {
  for (const int64_t total_ms : {1, 750, 7500, 225'000}) {
    const int64_t tries_ns = int64_t{7} * 4096
                             << verbs::acknowledge_timeout(std::chrono::milliseconds(total_ms));
    check(tries_ns >= total_ms * 1'000'000 && tries_ns <= total_ms * 2'000'000);
  }
  check(verbs::acknowledge_timeout({}) > 0);
});

}  // namespace
}  // namespace tsmpi::test
