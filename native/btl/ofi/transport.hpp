#pragma once

#include <mutex>
#include <optional>
#include <vector>

#include "btl/common/connector.hpp"
#include "btl/common/transport_adapter.hpp"
#include "btl/ofi/endpoint.hpp"
#include "btl/ofi/progress_thread.hpp"
#include "tsmpi/transport.h"
#include "util/poller.hpp"
#include "util/timer_fd.hpp"

namespace tsmpi::ofi {

/// The transport over one reliable datagram endpoint of libfabric.
///
/// Providers allocate and take locks, so a signal handler never calls one. It raises the events
/// that the thread has queued, and leaves its own operations for the thread to post.
class Transport : public tsmpi_transport {
 public:
  static constexpr bool kFillsInPlace = true;

  Transport(const Library& library, Info info, const Options& options,
            net::ConnectorOptions listening);

  [[nodiscard]] const net::Connector& connector() const { return connector_; }

  /// Connects to a peer without the engine, and waits until a message from it has come through
  /// libfabric. Throws if none does.
  void probe(ConstBytes address, std::chrono::nanoseconds timeout);

  Endpoint* connect(ConstBytes address);
  template <class Payload>
  tsmpi_result send(Endpoint& endpoint, const void* header, const Payload& payload,
                    bool solicited) {
    const auto guard = acquire();
    if (!guard) return TSMPI_AGAIN;
    // Something at the receiver is waiting for a solicited fragment.
    const bool may_gather = gather_timer_ && !solicited && in_handler == 0 &&
                            payload.size() <= net::Burst::kMaxPayloadBytes;
    const bool gathers = may_gather && endpoint.burst.add(polls_, Clock::now());
    if (in_handler == 0 && endpoint.should_post_before(payload.size(), gathers))
      endpoint.post_held();
    const tsmpi_result result = endpoint.send(header, payload, gathers || in_handler != 0);
    if (gathers) post_later(endpoint);
    if (may_gather) endpoint.burst.note_sent(Clock::now());
    if (in_handler != 0) [[unlikely]]
      leave_to_thread(endpoint);
    if (result != TSMPI_OK) [[unlikely]]
      on_refused(endpoint);
    return result;
  }
  tsmpi_result register_memory(const tsmpi_memory& memory, tsmpi_registration& registration);
  void release_memory(uint64_t handle);
  void enqueue(Endpoint& endpoint, tsmpi_transfer& transfer);
  bool poll(const tsmpi_events& events);
  bool arm(bool /*solicited_only*/);
  void disarm() { thread_.disarm(); }
  tsmpi_result shutdown();

 private:
  /// A fragment that the thread has taken from the provider.
  struct Arrival {
    Endpoint* from;
    safe::Vector<std::byte> fragment;
  };

  /// A transfer that a signal handler has started without the lock, or that has come after one.
  struct DeferredTransfer {
    Endpoint* endpoint;
    tsmpi_transfer* transfer;
  };

  /// A signal handler never waits for the lock, since the thread may be waiting for one in
  /// `malloc`.
  std::unique_lock<TicketLock> acquire() {
    if (in_handler == 0) return std::unique_lock(lock_);
    std::unique_lock guard(lock_, std::try_to_lock);
    if (!guard) must_defer(*this);
    return guard;
  }
  void leave_to_thread(Endpoint& endpoint);
  /// Makes the next poll post the fragments that the endpoint holds back. If no poll comes within
  /// the gather time, the thread posts them.
  void post_later(Endpoint& endpoint);
  void on_refused(Endpoint& endpoint);
  void start_transfer(Endpoint& endpoint, tsmpi_transfer& transfer);
  void raise_queued(const tsmpi_events& events);
  void deliver(Endpoint& endpoint, ConstBytes fragment, const tsmpi_events& events);

  // The thread passes no `events`, and what it finds waits for `poll`.
  bool read_completions(const tsmpi_events* events);
  void on_prefix(const Prefix& prefix, ConstBytes rest, const tsmpi_events* events);
  void on_error(const fi_cq_err_entry& error);
  void post_receives();
  bool progress_pending();

  // Only the thread calls these, until it has stopped.
  ProgressThread::Outcome serve(ProgressThread::Turn turn);
  void serve_sockets();
  void take_connections();
  bool run_timers();

  /// It guards the provider, and every member that the thread uses.
  TicketLock lock_;
  Resources shared_;
  Poller poller_;
  net::Connector connector_;
  net::Keepalive keepalive_{connector_.link_timeout()};

  /// One is pending if it has something to post, or a timer.
  EndpointTable<net::Key, Endpoint> endpoints_;
  /// By the index in their tokens.
  std::vector<Endpoint*> opened_;
  safe::Deque<Arrival> arrivals_;
  /// The endpoints whose `closed` event is due.
  std::vector<Endpoint*> closed_;
  /// Why a send has been refused since the rank was last told to try again. No event says that a
  /// provider has room.
  enum class Refusal : uint8_t { None, NoCredit, NoRoom } refusal_ = Refusal::None;
  bool shutting_down_ = false;
  /// Present if bursts are gathered. It wakes the thread.
  std::optional<TimerFd> gather_timer_;
  bool is_gather_timer_set_ = false;

  // Only the engine's calls use these.
  safe::Deque<DeferredTransfer> deferred_;
  uint64_t polls_ = 0;
  bool polling_ = false;
  bool finished_ = false;

  ProgressThread thread_;
};

}  // namespace tsmpi::ofi
