#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>

#include "tsmpi/transport_shim.hpp"

// How a registration travels to the peer. A plan's region has `kMaxRouteTransports` words for keys.
// Each of the route's transports takes the next few: its key, and then its base if it has one.
namespace tsmpi {

inline size_t region_key_words(const TransportFeatures& features) {
  return (features.key_bytes + sizeof(uint64_t) - 1) / sizeof(uint64_t) +
         (features.has(TSMPI_CAP_OFFSETS) ? 1 : 0);
}

/// Fills the first of `words`, and returns the rest.
inline std::span<int64_t> pack_region_key(tsmpi_transport& transport,
                                          const tsmpi_registration& registration,
                                          std::span<int64_t> words) {
  const TransportFeatures features = features_of(transport);
  const std::span<int64_t> own = words.first(region_key_words(features));
  if (features.has(TSMPI_CAP_LONG_KEYS)) {
    std::ranges::fill(own, 0);
    transport.operations->pack_key(&transport, registration.handle, own.data());
  } else {
    own.front() = static_cast<int64_t>(registration.key);
  }
  if (features.has(TSMPI_CAP_OFFSETS)) own.back() = static_cast<int64_t>(registration.base);
  return words.subspan(own.size());
}

/// Aims a transfer at the peer's `address`. The words must outlast the transfer.
inline void apply_region_key(const TransportFeatures& features, std::span<const uint64_t> words,
                             uint64_t address, tsmpi_transfer& transfer) {
  transfer.remote = address - (features.has(TSMPI_CAP_OFFSETS) ? words.back() : 0);
  transfer.remote_key = words.front();
  transfer.remote_long_key = words.data();
}

}  // namespace tsmpi
