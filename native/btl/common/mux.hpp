#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <variant>

#include "tsmpi/transport.h"
#include "util/bytes.hpp"
#include "util/mpsc_queue.hpp"
#include "util/poller.hpp"
#include "util/ticket_lock.hpp"

// One transport, with its connections and its completion queue, shared by the ranks of a process.
//
// Each rank has a `MuxPort`, which is a transport to its engine. One member at a time polls, and
// puts what is for the others on their pending lists. Hubs talk to each other too: a member greets
// every rank that it connects to, and is told when that one has shut down, since the connection
// lives on.
namespace tsmpi::net {

class MuxPort;

/// Asks the destination rank to say when it shuts down.
constexpr uint8_t kSubscribe = TSMPI_FIRST_TRANSPORT_KIND;
/// Says that the source rank has shut down.
constexpr uint8_t kClosed = TSMPI_FIRST_TRANSPORT_KIND + 1;

/// Everything here is guarded by `lock`.
struct TransportMux {
  /// A greeting or a farewell that has yet to leave.
  struct Control {
    tsmpi_endpoint* endpoint;
    tsmpi_header header;
  };

  explicit TransportMux(std::shared_ptr<tsmpi_transport> transport) : inner(std::move(transport)) {}

  TicketLock lock;
  const std::shared_ptr<tsmpi_transport> inner;
  /// By rank, until their shutdown has finished.
  safe::Map<int32_t, MuxPort*> ports;
  safe::List<Control> controls;
  /// Counts the times when a refused send may have got room.
  uint64_t send_epoch = 0;
  /// Set once a member has gone without shutting down, and left transfers to memory that is gone.
  bool broken = false;
};

class MuxPort : public tsmpi_transport {
 public:
  /// The way to one rank.
  struct Endpoint {
    tsmpi_endpoint* inner;
    int32_t rank;
    uint32_t transfers = 0;
    /// Empty for a rank that has shut down.
    std::optional<safe::String> ending;
    bool reported = false;
  };

  MuxPort(std::shared_ptr<TransportMux> mux, int32_t rank);
  MuxPort(const MuxPort&) = delete;
  MuxPort& operator=(const MuxPort&) = delete;
  ~MuxPort();

  // The operations (hub.cpp)

  /// The address is the peer's rank in four bytes, and then the shared transport's address.
  Endpoint* connect(ConstBytes address);
  tsmpi_result send(Endpoint& endpoint, const void* header, ConstBytes payload, bool solicited);
  tsmpi_result register_memory(const tsmpi_memory& memory, tsmpi_registration& registration);
  void release_memory(uint64_t handle);
  void enqueue(Endpoint& endpoint, tsmpi_transfer& transfer);
  bool poll(const tsmpi_events& events);
  bool arm(bool solicited_only);
  void disarm();
  tsmpi_result shutdown();

 private:
  class Guard;

  /// A read or a write, as the shared transport gets it.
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
    /// Nothing for all ranks behind the endpoint.
    std::optional<int32_t> rank;
    safe::String reason;
  };
  using Event = std::variant<Fragment, Completion, Closed>;

  void post_transfers();
  void send_controls();
  /// Arms the shared transport for all members that are armed.
  bool arm_shared();
  void wake();

  // The shared transport's events (hub_events.cpp)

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
  LockFreeQueue<Event> queued_;

  // Its engine's own.
  safe::List<Endpoint> endpoints_;
  safe::Vector<MuxTransfer*> unposted_;
  const tsmpi_events* events_ = nullptr;
  uint32_t polls_ = 0;
  bool holds_lock_ = false;
  bool finished_ = false;

  // Guarded by the hub's gate.
  enum class Armed : uint8_t { No, ForSolicited, ForAll } armed_ = Armed::No;
  /// The hub's `send_epoch` when a send was last refused.
  std::optional<uint64_t> refused_at_;
  safe::Vector<TransportMux::Control> subscribers_;
  bool shutting_down_ = false;
};

}  // namespace tsmpi::net
