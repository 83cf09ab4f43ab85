#pragma once

#include <array>
#include <unordered_map>

#include "btl/common/connector.hpp"
#include "btl/verbs/endpoint.hpp"
#include "tsmpi/transport.h"
#include "util/poller.hpp"

namespace tsmpi::verbs {

struct Options {
  std::string device;
  uint8_t port;
  int gid;
  uint32_t inline_bytes;
  /// The credits of the first `wide_connections`, and of the rest.
  uint32_t wide_window;
  uint32_t narrow_window;
  uint32_t wide_connections;
  QueueOptions queues;
};

/// The transport over one port of an RDMA device.
class Transport : public tsmpi_transport {
 public:
  Transport(const Options& options, net::ConnectorOptions listening);

  [[nodiscard]] const net::Connector& connector() const { return connector_; }
  [[nodiscard]] const Queues& queues() const { return queues_; }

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
  void take_events();
  bool read_sockets();
  void fetch_completions();
  bool handle_completions(const tsmpi_events& events);
  void on_received(Endpoint* endpoint, const ibv_wc& completion, const tsmpi_events& events);
  bool progress_pending(const tsmpi_events& events);
  void close(Endpoint& endpoint, const tsmpi_events& events);

  Options options_;
  Port port_;
  Queues queues_;
  Poller poller_;
  net::Connector connector_;
  net::Keepalive keepalive_{connector_.link_timeout()};

  /// One is pending if it is being set up, has something to post, or has ended.
  EndpointTable<net::Key, Endpoint> endpoints_;
  std::unordered_map<uint32_t, Endpoint*> by_number_;
  uint32_t opened_ = 0;
  /// Which completions the queue has been asked to raise an event for. A request cannot be
  /// withdrawn.
  enum class Notification : uint8_t { None, Solicited, Any } notification_ = Notification::None;
  /// Completions that have been taken from the queue and not yet handled.
  std::array<ibv_wc, 16> fetched_{};
  size_t fetched_count_ = 0;
};

}  // namespace tsmpi::verbs
