#pragma once

#include <array>
#include <unordered_map>

#include "btl/common/connector.hpp"
#include "btl/verbs/endpoint.hpp"
#include "tsmpi/transport.h"
#include "util/poller.hpp"

namespace tsmpi::verbs {

struct Options {
  PortOptions port;
  uint32_t inline_bytes;
  /// The credits of the first `wide_connections`, and of the rest.
  uint32_t wide_window;
  uint32_t narrow_window;
  uint32_t wide_connections;
  /// How many connections, from the first, offer to keep their sockets.
  uint32_t socket_connections;
  /// Whether to rely on the device's promise that data lands in order.
  bool uses_data_order;
  uint32_t fragment_bytes;
  uint32_t send_buffers;

  /// The credits of a connection, by how many have been opened before it.
  [[nodiscard]] uint32_t window_of(uint32_t connection) const {
    return connection < wide_connections ? wide_window : narrow_window;
  }
};

/// The transport over one port of an RDMA device.
class Transport : public tsmpi_transport {
 public:
  Transport(const Options& options, net::ConnectorOptions listening);

  [[nodiscard]] const net::Connector& connector() const { return connector_; }
  [[nodiscard]] DataOrder data_order() const { return order_; }

  Endpoint* connect(ConstBytes address);
  template <class Payload>
  tsmpi_result send(Endpoint& endpoint, const void* header, Payload payload, bool solicited) {
    return endpoints_.after_send(endpoint, endpoint.send(header, payload, solicited));
  }
  tsmpi_result register_memory(const tsmpi_memory& memory, tsmpi_registration& registration);
  static void release_memory(uint64_t handle) { ::ibv_dereg_mr(reinterpret_cast<ibv_mr*>(handle)); }
  void enqueue(Endpoint& endpoint, tsmpi_transfer& transfer);
  bool poll(const tsmpi_events& events);
  bool arm(bool solicited_only);
  void disarm();
  tsmpi_result shutdown();

 private:
  void take_connections();
  bool read_sockets();
  void fetch_completions();
  /// Returns whether there were any, other than answers to keepalives.
  bool handle_completions(const tsmpi_events& events);
  void on_received(Endpoint* endpoint, const ibv_wc& completion, const tsmpi_events& events);
  void handle_all_completions(const tsmpi_events& events);
  bool progress_pending(const tsmpi_events& events);
  void close(Endpoint& endpoint, const tsmpi_events& events);

  Options options_;
  Port port_;
  Queues queues_;
  DataOrder order_;
  Poller poller_;
  net::Connector connector_;
  net::Keepalive keepalive_{connector_.link_timeout()};

  /// One is pending if it is being set up, has something to post, or has ended.
  EndpointTable<net::Key, Endpoint> endpoints_;
  std::unordered_map<uint32_t, Endpoint*> by_number_;
  uint32_t opened_ = 0;
  /// Completions that have been taken from a queue and not yet handled.
  std::array<ibv_wc, 16> fetched_{};
  size_t fetched_count_ = 0;
};

}  // namespace tsmpi::verbs
