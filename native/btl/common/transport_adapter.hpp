#pragma once

#include <cstddef>

#include "tsmpi/transport.h"
#include "util/bytes.hpp"

namespace tsmpi {

/// For work that a signal handler cannot do: whether the call comes from one. If so, that is noted.
inline bool puts_off(tsmpi_transport& transport) {
  transport.put_off |= transport.in_handler;
  return transport.in_handler != 0;
}

/// The C operations of a class that derives from `tsmpi_transport` and has a method for each.
/// An exception that reaches this boundary ends the process.
template <class Transport, class Endpoint>
class TransportAdapter {
  static Transport& self(tsmpi_transport* transport) { return *static_cast<Transport*>(transport); }
  static Endpoint& peer(tsmpi_endpoint* endpoint) { return *reinterpret_cast<Endpoint*>(endpoint); }
  static ConstBytes view(const void* data, size_t bytes) {
    return {static_cast<const std::byte*>(data), bytes};
  }

  static constexpr decltype(tsmpi_operations::map) map_if_any() {
    if constexpr (requires { &Transport::map; }) {
      return [](tsmpi_transport*, tsmpi_endpoint* endpoint, int32_t file, uint64_t offset,
                uint64_t bytes, const void** address) noexcept {
        return Transport::map(peer(endpoint), file, offset, bytes, *address);
      };
    } else {
      return nullptr;
    }
  }

 public:
  static tsmpi_endpoint* opaque(Endpoint* endpoint) {
    return reinterpret_cast<tsmpi_endpoint*>(endpoint);
  }

  static constexpr tsmpi_operations kOperations{
      .connect =
          [](tsmpi_transport* transport, const void* address, size_t bytes) noexcept {
            return opaque(self(transport).connect(view(address, bytes)));
          },
      .send =
          [](tsmpi_transport* transport, tsmpi_endpoint* endpoint, const void* header,
             const void* payload, size_t bytes, int solicited) noexcept {
            return self(transport).send(peer(endpoint), header, view(payload, bytes),
                                        solicited != 0);
          },
      .register_memory =
          [](tsmpi_transport* transport, const tsmpi_memory* memory,
             tsmpi_registration* registration) noexcept {
            return self(transport).register_memory(*memory, *registration);
          },
      .release_memory = [](tsmpi_transport* transport,
                           uint64_t handle) noexcept { self(transport).release_memory(handle); },
      .read =
          [](tsmpi_transport* transport, tsmpi_endpoint* endpoint,
             tsmpi_transfer* transfer) noexcept {
            transfer->is_write = 0;
            transfer->moved = 0;
            self(transport).enqueue(peer(endpoint), *transfer);
          },
      .write =
          [](tsmpi_transport* transport, tsmpi_endpoint* endpoint,
             tsmpi_transfer* transfer) noexcept {
            transfer->is_write = 1;
            transfer->moved = 0;
            self(transport).enqueue(peer(endpoint), *transfer);
          },
      .poll =
          [](tsmpi_transport* transport, const tsmpi_events* events) noexcept {
            return static_cast<int>(self(transport).poll(*events));
          },
      .arm =
          [](tsmpi_transport* transport, int solicited_only) noexcept {
            return static_cast<int>(self(transport).arm(solicited_only != 0));
          },
      .disarm = [](tsmpi_transport* transport) noexcept { self(transport).disarm(); },
      .shutdown = [](tsmpi_transport* transport) noexcept { return self(transport).shutdown(); },
      .map = map_if_any(),
  };
};

}  // namespace tsmpi
