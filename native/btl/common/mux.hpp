#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <variant>

#include "btl/common/endpoints.hpp"
#include "btl/common/gather.hpp"
#include "tsmpi/transport.h"
#include "util/bytes.hpp"
#include "util/mpsc_queue.hpp"
#include "util/poller.hpp"
#include "util/ticket_lock.hpp"

// Lets the ranks of one process share a transport, with its connections and completion queue.
//
// Each rank has a `MuxPort`, which its engine uses as a transport. One port at a time polls the
// shared transport, and queues the events that are for other ports, going by each fragment's
// destination. A connection outlives a rank that shuts down. So a port subscribes to every rank
// that it connects to, and gets a fragment when that rank has shut down.
namespace tsmpi::net {

class MuxPort;

/// Asks the destination rank to say when it shuts down.
constexpr uint8_t kSubscribe = TSMPI_FIRST_TRANSPORT_KIND;
/// Says that the source rank has shut down.
constexpr uint8_t kClosed = TSMPI_FIRST_TRANSPORT_KIND + 1;

/// The state that the ports share. `lock` guards all of it.
struct TransportMux {
  /// A `kSubscribe` or `kClosed` fragment.
  struct Control {
    tsmpi_endpoint* endpoint;
    tsmpi_header header;
  };

  explicit TransportMux(std::shared_ptr<tsmpi_transport> transport) : inner(std::move(transport)) {}

  TicketLock lock;
  const std::shared_ptr<tsmpi_transport> inner;
  /// By rank. A port is removed when its shutdown has finished.
  safe::Map<int32_t, MuxPort*> ports;
  safe::List<Control> controls;
  /// Increases whenever the shared transport may have gained room for a refused send.
  uint64_t send_epoch = 0;
  /// Set if a port was destroyed without shutting down. Its transfers may refer to freed memory, so
  /// the shared transport is never polled again.
  bool broken = false;
};

class MuxPort : public tsmpi_transport {
 public:
  /// One rank behind an endpoint of the shared transport.
  struct Endpoint : EndpointState {
    tsmpi_endpoint* inner = nullptr;
    int32_t rank = 0;
    /// How many transfers have yet to complete.
    uint32_t transfers = 0;
  };

  MuxPort(std::shared_ptr<TransportMux> mux, int32_t rank);
  MuxPort(const MuxPort&) = delete;
  MuxPort& operator=(const MuxPort&) = delete;
  ~MuxPort();

  // The transport's operations (mux.cpp)

  /// The address is the peer's rank in four bytes, and then the shared transport's address.
  Endpoint* connect(ConstBytes address);
  tsmpi_result send(Endpoint& endpoint, const void* header, ConstBytes payload, bool solicited);
  tsmpi_result send(Endpoint& endpoint, const void* header, const Gather& payload, bool solicited);
  tsmpi_result register_memory(const tsmpi_memory& memory, tsmpi_registration& registration);
  void release_memory(uint64_t handle);
  void enqueue(Endpoint& endpoint, tsmpi_transfer& transfer);
  bool poll(const tsmpi_events& events);
  bool arm(bool solicited_only);
  void disarm();
  tsmpi_result shutdown();

 private:
  class Guard;

  /// The copy of a transfer that the shared transport gets.
  struct MuxTransfer {
    tsmpi_transfer transfer;
    tsmpi_transfer* original;
    Endpoint* endpoint;
    MuxPort* port;
  };

  struct Fragment {
    tsmpi_header header;
    safe::Vector<std::byte> payload;
  };
  struct Completion {
    safe::Owned<MuxTransfer> forwarded;
    tsmpi_result result;
  };
  struct Closed {
    tsmpi_endpoint* inner;
    /// Empty if the connection itself has closed, and with it all ranks behind it.
    std::optional<int32_t> rank;
    safe::String reason;
  };
  using Event = std::variant<Fragment, Completion, Closed>;

  /// Calls `send(inner)` under the lock, and notes a refusal.
  template <class Send>
  tsmpi_result forward_send(const Endpoint& endpoint, Send send);
  void post_transfers();
  void send_controls();
  /// Arms the shared transport on behalf of all ports that are armed.
  bool arm_shared();
  void wake();

  // The shared transport's events (mux_events.cpp)

  bool poll_shared();
  int on_fragment(tsmpi_endpoint* from, const tsmpi_header& header, ConstBytes payload);
  void queue_closed(tsmpi_endpoint* endpoint, int32_t from, int32_t to);
  void post(Event event);
  bool deliver_queued();
  void report_closed();

  const std::shared_ptr<TransportMux> mux_;
  const int32_t rank_;
  Poller poller_;
  EventFd wakeup_;
  MpscQueue<Event> queued_;

  // Only this port's engine uses these.
  safe::List<Endpoint> endpoints_;
  safe::Vector<MuxTransfer*> unposted_;
  const tsmpi_events* events_ = nullptr;
  uint32_t polls_ = 0;
  bool holds_lock_ = false;
  bool finished_ = false;

  // The mux's lock guards these.
  enum class Armed : uint8_t { No, ForSolicited, ForAll } armed_ = Armed::No;
  /// The mux's `send_epoch` when a send was last refused.
  std::optional<uint64_t> refused_at_;
  safe::Vector<TransportMux::Control> subscribers_;
  bool shutting_down_ = false;
};

}  // namespace tsmpi::net
