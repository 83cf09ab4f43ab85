// What the verbs transport decides from a device's attributes.
#include <vector>

#include "btl/verbs/path.hpp"
#include "btl/verbs/queue_sizes.hpp"
#include "test/check.hpp"

namespace tsmpi::test {
namespace {

using verbs::QueueSizes;

/// `max_cqe` and `max_srq_wr` of mlx5, as in published listings of ibv_devinfo.
constexpr QueueSizes kMlx5{.completions = 4'194'303, .receives = 32'767};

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
  groups_for(100'000, kMlx5);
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
