#pragma once

#include <infiniband/verbs.h>

#include <algorithm>
#include <bit>
#include <cstdint>
#include <stdexcept>
#include <string>

// How long the queues are. Nothing here calls the device.
namespace tsmpi::verbs {

/// The work requests that one connection may have outstanding.
constexpr uint32_t kSendQueueDepth = 64;

/// The receive buffers that a connection needs beyond its credits. A message that only returns
/// credits carries at least half a window, so at most two are ever unread. The third is for the
/// disconnect.
constexpr uint32_t kReservedReceives = 3;

/// Entries of a completion queue and of a receive queue.
struct QueueSizes {
  uint32_t completions = 0;
  uint32_t receives = 0;

  [[nodiscard]] bool holds(const QueueSizes& other) const {
    return completions >= other.completions && receives >= other.receives;
  }
};

/// The longest queues that a device allows.
constexpr QueueSizes queue_limits(const ibv_device_attr& device) {
  return {.completions = static_cast<uint32_t>(device.max_cqe),
          .receives = static_cast<uint32_t>(device.max_srq_wr)};
}

/// What a connection with so many credits can fill. When it fails, each of its requests completes,
/// signalled or not.
inline QueueSizes entries_for(uint32_t window) {
  return {.completions = kSendQueueDepth + window + kReservedReceives,
          .receives = window + kReservedReceives};
}

/// The sizes of the next group of queues, for connections that each take `need`. Its completion
/// queue is twice as long as the `last` one, within the device's `limits`. Throws if those are too
/// low for one connection.
inline QueueSizes next_group_sizes(const QueueSizes& last, const QueueSizes& need,
                                   const QueueSizes& limits) {
  constexpr uint32_t kFirstEntries = 1024;
  if (!limits.holds(need)) {
    throw std::runtime_error("the device's queues are too short for " +
                             std::to_string(need.receives - kReservedReceives) +
                             " credits (see btl_verbs_credits)");
  }
  // Drivers add one entry, and then round up to a power of two.
  const uint64_t entries = std::bit_ceil(
      std::max<uint64_t>({kFirstEntries, 2 * uint64_t{last.completions}, need.completions + 1}));
  const auto completions =
      static_cast<uint32_t>(std::min<uint64_t>(entries - 1, limits.completions));
  const uint32_t connections = completions / need.completions;
  if (connections * need.receives <= limits.receives)
    return {.completions = completions, .receives = connections * need.receives};
  return {.completions = limits.receives / need.receives * need.completions,
          .receives = limits.receives};
}

}  // namespace tsmpi::verbs
