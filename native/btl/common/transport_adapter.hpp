#pragma once

#include <cstddef>

#include "btl/common/filler.hpp"
#include "btl/common/gather.hpp"
#include "btl/common/transfer_queue.hpp"
#include "tsmpi/transport.h"
#include "util/bytes.hpp"

namespace tsmpi {

/// Call this before work that a signal handler cannot do. If the current call comes from one, it
/// returns true, and tells the engine that work has been deferred.
inline bool must_defer(tsmpi_transport& transport) {
  transport.put_off |= transport.in_handler;
  return transport.in_handler != 0;
}

/// The C operations of a class that derives from `tsmpi_transport` and has a method for each.
/// Transfers of every kind go to its `enqueue`. It may lack `map`, `multicast`, and a `send` for a
/// `Gather`. With `kFillsInPlace`, its `send` also takes a `Filler`. An exception that reaches this
/// boundary ends the process.
template <class Transport, class Endpoint>
class TransportAdapter {
  static Transport& self(tsmpi_transport* transport) { return *static_cast<Transport*>(transport); }
  static Endpoint& peer(tsmpi_endpoint* endpoint) { return *reinterpret_cast<Endpoint*>(endpoint); }
  static ConstBytes view(const void* data, size_t bytes) {
    return {static_cast<const std::byte*>(data), bytes};
  }

  template <TransferKind kKind>
  static void enqueue(tsmpi_transport* transport, tsmpi_endpoint* endpoint,
                      tsmpi_transfer* transfer) noexcept {
    transfer->kind = static_cast<int32_t>(kKind);
    transfer->moved = 0;
    self(transport).enqueue(peer(endpoint), *transfer);
  }

  template <class Pointer>
  using Map = tsmpi_result (*)(tsmpi_transport*, tsmpi_endpoint*, int32_t, uint64_t, uint64_t,
                               Pointer*);

  template <class Pointer>
  static constexpr Map<Pointer> map_if_any() {
    if constexpr (requires { &Transport::map; }) {
      return [](tsmpi_transport*, tsmpi_endpoint* endpoint, int32_t file, uint64_t offset,
                uint64_t bytes, Pointer* address) noexcept {
        void* mapped = nullptr;
        const tsmpi_result result = Transport::map(peer(endpoint), file, offset, bytes, mapped);
        *address = mapped;
        return result;
      };
    } else {
      return nullptr;
    }
  }

  static constexpr decltype(tsmpi_operations::send_parts) send_parts_if_any() {
    if constexpr (requires(Transport & transport, Endpoint & endpoint, const Gather& payload) {
                    transport.send(endpoint, nullptr, payload, false);
                  }) {
      return [](tsmpi_transport* transport, tsmpi_endpoint* endpoint, const void* header,
                const tsmpi_part* parts, size_t count, int solicited) noexcept {
        return self(transport).send(peer(endpoint), header, Gather({parts, count}), solicited != 0);
      };
    } else {
      return nullptr;
    }
  }

  static constexpr decltype(tsmpi_operations::send_filled) send_filled_if_any() {
    if constexpr (requires { Transport::kFillsInPlace; }) {
      return
          [](tsmpi_transport* transport, tsmpi_endpoint* endpoint, const void* header, size_t bytes,
             decltype(Filler::fill) fill, const void* context, int solicited) noexcept {
            return self(transport).send(peer(endpoint), header, Filler{bytes, fill, context},
                                        solicited != 0);
          };
    } else {
      return nullptr;
    }
  }

  static constexpr decltype(tsmpi_operations::multicast) multicast_if_any() {
    if constexpr (requires { &Transport::multicast; }) {
      return [](tsmpi_transport* transport, tsmpi_endpoint* const* endpoints, size_t count,
                const void* header, const void* payload, size_t bytes) noexcept {
        return static_cast<int>(self(transport).multicast(
            {reinterpret_cast<Endpoint* const*>(endpoints), count}, header, view(payload, bytes)));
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
      .read = enqueue<TransferKind::Read>,
      .write = enqueue<TransferKind::Write>,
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
      .map = map_if_any<const void*>(),
      .map_writable = map_if_any<void*>(),
      .send_parts = send_parts_if_any(),
      .put = enqueue<TransferKind::Put>,
      .flush = enqueue<TransferKind::Flush>,
      .atomic = enqueue<TransferKind::Atomic>,
      .multicast = multicast_if_any(),
      .send_filled = send_filled_if_any(),
  };
};

}  // namespace tsmpi
