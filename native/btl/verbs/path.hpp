#pragma once

#include <infiniband/verbs.h>

#include <algorithm>
#include <bit>
#include <chrono>
#include <cstdint>

// How packets get from one queue pair to another. Nothing here calls the device.
namespace tsmpi::verbs {

/// How a port's packets are addressed and marked. TypeScript chooses it.
struct PathOptions {
  /// Whether packets need a global route header (GRH), which holds GIDs. If not, LIDs will do.
  bool global;
  uint8_t gid_index;
  uint16_t pkey_index;
  uint8_t service_level;
  uint8_t traffic_class;
};

/// What the other end needs to know in order to connect to a queue pair.
struct PairAddress {
  ibv_gid gid;
  uint32_t number;
  uint32_t first_packet;
  uint16_t lid;
  uint8_t mtu;
  uint8_t reads;
  /// Not 0 if its port needs a GRH.
  uint32_t global;
};

/// How many reads and atomics a connection may have outstanding, in either direction.
inline uint8_t read_depth(const ibv_device_attr& limits) {
  constexpr int kMaxReads = 16;
  return static_cast<uint8_t>(
      std::min({limits.max_qp_rd_atom, limits.max_qp_init_rd_atom, kMaxReads}));
}

/// What both ends of a connection can do.
struct PathLimits {
  ibv_mtu mtu;
  uint8_t reads;
};

inline PathLimits common_limits(const PairAddress& own, const PairAddress& peer) {
  return {.mtu = static_cast<ibv_mtu>(std::min(own.mtu, peer.mtu)),
          .reads = std::min(own.reads, peer.reads)};
}

/// Both ends use a GRH if either needs one, as when a virtual function talks to a physical port.
inline ibv_ah_attr address_vector(uint8_t port, const PathOptions& own, const PairAddress& peer) {
  constexpr uint8_t kHopLimit = 64;
  ibv_ah_attr vector{.dlid = peer.lid, .sl = own.service_level, .port_num = port};
  if (own.global || peer.global != 0) {
    vector.is_global = 1;
    vector.grh = {.dgid = peer.gid,
                  .sgid_index = own.gid_index,
                  .hop_limit = kHopLimit,
                  .traffic_class = own.traffic_class};
  }
  return vector;
}

/// How often a packet that is not acknowledged is sent again. Verbs allows 7, but soft-RoCE
/// takes that to mean for ever, and so would never report a dead peer.
constexpr uint8_t kRetries = 6;

/// The shortest acknowledge timeout with which a packet's tries last longer than `total`. A timeout
/// of n stands for 4.096 µs × 2ⁿ.
inline uint8_t acknowledge_timeout(std::chrono::nanoseconds total) {
  constexpr std::chrono::nanoseconds kUnit{4096};
  // A timeout of 0 would mean for ever.
  return static_cast<uint8_t>(
      std::bit_width(static_cast<uint64_t>(total / (kRetries + 1) / kUnit) | 1U));
}

}  // namespace tsmpi::verbs
