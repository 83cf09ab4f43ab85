#pragma once

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <string>

#include "tsmpi/transport.h"

// Presents a transport of any version as one of version 2.
//
// Each structure of version 1 is a prefix of its successor, so calls need no forwarding. Only the
// fields that version 1 lacks must not be read directly: they are read through `features_of`.
namespace tsmpi {

struct TransportFeatures {
  uint64_t capabilities = 0;
  /// The length of a key, whether or not it is a long one.
  uint64_t key_bytes = sizeof(tsmpi_registration::key);

  [[nodiscard]] bool has(uint64_t capability) const { return (capabilities & capability) != 0; }
};

/// The transport must have passed `check_interface`.
inline TransportFeatures features_of(const tsmpi_transport& transport) {
  if (transport.version == TSMPI_TRANSPORT_VERSION)
    return {.capabilities = transport.operations->map != nullptr ? TSMPI_CAP_MAP : 0};
  TransportFeatures features{.capabilities = transport.capabilities};
  if (features.has(TSMPI_CAP_LONG_KEYS)) features.key_bytes = transport.key_bytes;
  return features;
}

/// Throws std::invalid_argument if the version is unknown, or a capability lacks its operation.
inline void check_interface(const tsmpi_transport& transport) {
  if (transport.version == TSMPI_TRANSPORT_VERSION) return;
  if (transport.version != TSMPI_TRANSPORT_VERSION_2) {
    throw std::invalid_argument("it implements version " + std::to_string(transport.version) +
                                " of the transport interface, and the engine versions 1 and 2");
  }
  // Fields that are added later may be missing, so this is not the size of the structure.
  if (transport.size < offsetof(tsmpi_transport, key_bytes) + sizeof transport.key_bytes)
    throw std::invalid_argument("its size field must be sizeof(tsmpi_transport)");

  const TransportFeatures features = features_of(transport);
  const auto require = [&](uint64_t capability, auto operation, const char* name) {
    if (features.has(capability) && transport.operations->*operation == nullptr)
      throw std::invalid_argument(std::string("it claims a capability that needs ") + name +
                                  ", but that operation is null");
  };
  require(TSMPI_CAP_MAP, &tsmpi_operations::map, "map");
  require(TSMPI_CAP_MAP_WRITABLE, &tsmpi_operations::map_writable, "map_writable");
  require(TSMPI_CAP_GATHER, &tsmpi_operations::send_parts, "send_parts");
  require(TSMPI_CAP_FLUSH, &tsmpi_operations::put, "put");
  require(TSMPI_CAP_FLUSH, &tsmpi_operations::flush, "flush");
  require(TSMPI_CAP_ATOMICS | TSMPI_CAP_ALL_ATOMICS | TSMPI_CAP_COHERENT_ATOMICS,
          &tsmpi_operations::atomic, "atomic");
  require(TSMPI_CAP_LONG_KEYS, &tsmpi_operations::pack_key, "pack_key");
  require(TSMPI_CAP_MULTICAST, &tsmpi_operations::multicast, "multicast");
  require(TSMPI_CAP_FILL, &tsmpi_operations::send_filled, "send_filled");
  if (features.has(TSMPI_CAP_MULTICAST) && features.has(TSMPI_CAP_ROUTING))
    throw std::invalid_argument(
        "it claims routing, but a multicast has no destination to route by");
  if (features.key_bytes == 0) throw std::invalid_argument("it claims long keys of 0 bytes");
}

}  // namespace tsmpi
