#pragma once

#include "btl/common/connector.hpp"
#include "btl/tcp/endpoint.hpp"
#include "tsmpi/transport.h"
#include "util/poller.hpp"
#include "util/timer_fd.hpp"

namespace tsmpi::tcp {

/// The transport over TCP sockets.
class Transport : public tsmpi_transport {
 public:
  /// `gather_time` is the longest that a short fragment of a burst is held back. See `Burst`.
  explicit Transport(net::ConnectorOptions options, std::chrono::nanoseconds gather_time = {});
  Transport(const Transport&) = delete;
  Transport& operator=(const Transport&) = delete;
  /// The thread uses the endpoints.
  ~Transport() { background_writer_.stop(); }

  [[nodiscard]] const net::Connector& connector() const { return connector_; }

  Endpoint* connect(ConstBytes address);
  tsmpi_result send(Endpoint& endpoint, const void* header, const Gather& payload, bool solicited);
  tsmpi_result send(Endpoint& endpoint, const void* header, ConstBytes payload, bool solicited) {
    const tsmpi_part whole{payload.data(), payload.size()};
    return send(endpoint, header, Gather({&whole, 1}), solicited);
  }
  tsmpi_result register_memory(const tsmpi_memory& memory, tsmpi_registration& registration) {
    return keys_.add(memory, registration);
  }
  void release_memory(uint64_t handle) { keys_.release(handle); }
  void enqueue(Endpoint& endpoint, tsmpi_transfer& transfer);
  bool poll(const tsmpi_events& events);
  /// A socket cannot tell solicited fragments from others, so any data ends a sleep.
  bool arm(bool /*solicited_only*/);
  void disarm();
  tsmpi_result shutdown();

 private:
  Endpoint& endpoint_for(const net::Key& key);
  bool poll_sockets(const tsmpi_events& events);
  void take_thread_results();
  bool read(Endpoint& endpoint, const tsmpi_events& events);
  bool progress_pending(const tsmpi_events& events);

  std::chrono::nanoseconds gather_time_;
  uint64_t polls_ = 0;
  /// The endpoints for which the kernel may be holding fragments back.
  safe::Vector<Endpoint*> holding_;
  PrivateKeyTable keys_;
  Poller poller_;
  BackgroundWriter background_writer_;
  net::Connector connector_;
  net::Keepalive keepalive_{connector_.link_timeout()};
  /// Wakes the rank regularly during shutdown, since no event says that data has been acknowledged.
  TimerFd shutdown_timer_;

  /// One is pending if it has something to write, or has ended.
  EndpointTable<net::Key, Endpoint> endpoints_;
  /// The endpoints that have a socket.
  safe::Vector<Endpoint*> open_;
  /// The endpoints whose sockets the poller also watches for room.
  safe::Vector<Endpoint*> awaiting_room_;
};

}  // namespace tsmpi::tcp
