#pragma once

#include <cstdint>
#include <memory>
#include <random>

#include "core/counters.hpp"
#include "core/peers.hpp"
#include "memory/heap.hpp"
#include "pml/protocols.hpp"
#include "pml/transfer_instance.hpp"
#include "sched/scheduler.hpp"
#include "util/pool.hpp"
#include "util/random.hpp"

namespace tsmpi {

/// Executes the steps of rendezvous protocols: registration, control messages, fragments and RDMA.
/// It checks every range that a step names before touching it, and knows nothing of matching.
class TransferExecutor {
 public:
  /// The events that change the state of a request.
  class Listener {
   public:
    /// The request's plan has ended, well or not.
    virtual void finish_transfer(Request& request, StatusCode status) = 0;
    /// The receive's data has landed. Completes it, and gives its plan, which has only to release
    /// memory, another request.
    virtual void finish_early(Request& receive) = 0;
    /// The request's plan is aborted and has nothing in flight.
    virtual void on_quiesced(Request& request) = 0;
    /// An offer step is ready: queues an RTR, or a CTS if the receive has been matched.
    virtual void send_rtr_or_cts(Peer& peer, Request& receive, ConstBytes words) = 0;
    /// Data has arrived in the buffer of the open RTR, so the sender has used it without an RTS.
    virtual void on_rtr_used(Peer& peer) = 0;
    /// An announce step is ready for a message that has been matched already.
    virtual void send_retry(Peer& peer, Request& send, ConstBytes words) = 0;

   protected:
    ~Listener() = default;
  };

  TransferExecutor(Listener& listener, Scheduler& scheduler, Peers& peers,
                   const Protocols& protocols, const Heap& heap,
                   RegistrationCache& registration_cache, Counters& counters);

  // Instances (transfer_executor.cpp)

  /// Starts one side of a protocol on `buffer`. `announced` holds the words that the peer has sent.
  void start(Request& request, Peer& peer, const std::shared_ptr<const Plan>& plan, Bytes buffer,
             ConstBytes announced);
  void start_step(StepState& step);
  /// May end the instance, so the caller must touch neither it nor the step afterwards.
  void complete(StepState& step);
  /// Starts no more steps, and ends the transfer with `status` once nothing of it is in flight.
  void stop(TransferInstance& any, StatusCode status);
  /// Starts no more steps, and calls `on_quiesced` once nothing of the transfer is in flight.
  void abort(TransferInstance& any);
  /// Ends an instance that has nothing in flight, without finishing its request.
  void discard(TransferInstance& instance);

  /// Frees the instances that are not in use.
  void shrink() {
    instances_.shrink();
    stripes_.shrink();
  }

  // Registration (region_steps.cpp)

  /// From now on, `register_for` registers buffers with those of these transports that cannot
  /// register in a signal handler.
  void register_early(std::span<tsmpi_transport*> transports);
  [[nodiscard]] bool registers_early() const { return !early_.empty(); }
  void register_for(Request& request, Bytes buffer, AllocationId allocation, bool writable);
  void release_registered(Request& request);
  /// Whether a signal handler has left a registration undone. `resume_put_off` retries it on a
  /// thread.
  [[nodiscard]] bool has_put_off() const { return !put_off_.empty(); }
  bool resume_put_off();

  // Transfer steps (transfer_steps.cpp)

  /// Sends the peer's notifications and about `budget` bytes of data fragments, and starts its RDMA
  /// reads and writes. Returns whether anything happened.
  bool flush(Peer& peer, uint64_t budget);
  void on_follow_up(TransferInstance& root, const Header& header, ConstBytes payload);
  void on_transfer_completed(tsmpi_transfer& transfer, tsmpi_result result);
  [[nodiscard]] bool has_rdma_in_flight() const { return stripes_.taken() > 0; }
  [[nodiscard]] bool has_retries() const { return !retries_.empty(); }
  void reissue_retries();

  // Sentinels (sentinel_steps.cpp)

  [[nodiscard]] bool is_watching() const { return !watching_.empty(); }
  /// Returns whether it has found a watched byte that has changed. It takes constant time on
  /// average, and so may take many calls to find one that has changed out of turn.
  bool check_watches();
  bool check_all_watches();

  /// The total length of the messages whose receiving plans are running.
  [[nodiscard]] uint64_t receiving_bytes() const { return receiving_bytes_; }

 private:
  /// One read or write on one rail.
  struct Stripe {
    tsmpi_transfer transfer{};
    /// Follows a write on a route over several transports.
    tsmpi_transfer flush{};
    /// How many of those two have yet to complete, and the result of the first.
    uint32_t unfinished = 0;
    tsmpi_result result = TSMPI_OK;
    StepState* step = nullptr;
    Rail* rail = nullptr;
    /// The address at the peer, which the transport may know by an offset.
    uint64_t remote_address = 0;
    std::array<uint64_t, kMaxRouteTransports> key_words{};
  };

  TransferInstance& create(Request& request, const std::shared_ptr<const Plan>& plan, Peer& peer,
                           StepState* loop);
  void prepare(TransferInstance& instance, Bytes buffer);
  /// Sets a transfer up for a buffer with a layout. If the route has only protocols that register
  /// memory, it replaces `buffer` with a contiguous copy. Returns false if there is no memory.
  bool use_layout(TransferInstance& root, Bytes& buffer);
  /// Sends the fragment at a position in a message that has a layout.
  tsmpi_result send_with_layout(const Rail& rail, const Header& header, TransferInstance& root,
                                uint64_t position, uint64_t bytes);
  void recycle(TransferInstance& instance);
  static void leave_queues(TransferInstance& root);
  void skip(StepState& step);
  void fault(StepState& step, const char* what);
  void maybe_finish(TransferInstance& any);

  static RegistrationCache::Entry* find_registered(const Request& request,
                                                   const tsmpi_transport& transport,
                                                   const RegistrationCache::Need& need);
  void register_region(StepState& step);
  void release_region(StepState& step);
  void release(Region& region);
  void start_announce(StepState& step);
  void deliver_fragment(StepState& step, uint64_t offset, ConstBytes data);
  void deliver_notification(StepState& step, ConstBytes words);
  void start_sending(StepState& step, List<StepState>& queue);
  void start_rdma(StepState& step);
  void complete_if_arrived(StepState& step);
  [[nodiscard]] bool solicits(const StepState& notice) const;
  bool send_notifications(Peer& peer);
  bool send_fragments(Peer& peer, uint64_t budget);
  bool issue_stripes(Peer& peer);
  static void issue(Stripe& stripe, Rail& rail);

  void peek(StepState& step);
  void set_sentinel(StepState& step);
  void start_watch(StepState& step);
  /// Ends the step if its byte has changed, and returns whether it has. That may end other watches.
  bool check_watch(StepState& step);
  /// Whether all that a receive still waits for is the completion entry of a read whose last byte
  /// has been seen to land, and the releases after it.
  static bool has_landed(const TransferInstance& instance);

  // These two return null after a fault, and for a chunk that has ended.
  TransferInstance* start_chunk(StepState& loop, uint64_t offset, uint64_t length);
  TransferInstance* find_chunk(TransferInstance& root, uint64_t offset, uint64_t length);
  /// The running chunk that has this byte of the message, or null.
  static TransferInstance* chunk_around(const TransferInstance& root, uint64_t offset);
  void cut_chunks(StepState& loop);
  void finish_chunk(TransferInstance& chunk);

  Listener& listener_;
  Scheduler& scheduler_;
  Peers& peers_;
  const Protocols& protocols_;
  const Heap& heap_;
  RegistrationCache& registration_cache_;
  Counters& counters_;

  Pool<TransferInstance> instances_;
  uint64_t receiving_bytes_ = 0;
  SpareBlock spare_;
  Pool<Stripe> stripes_;
  /// Stripes whose rail has closed. They are issued again on the first rail.
  safe::Vector<Stripe*> retries_;
  /// Register steps that could not run in a signal handler.
  List<StepState> put_off_;
  List<StepState> watching_;
  /// How many calls of `check_watches` look only at the oldest watches, before one looks at all.
  size_t partial_checks_left_ = 0;
  std::minstd_rand random_{random_value<uint32_t>()};
  /// The transports that cannot register memory in a signal handler, if a driver uses one.
  std::vector<tsmpi_transport*> early_;
};

}  // namespace tsmpi
