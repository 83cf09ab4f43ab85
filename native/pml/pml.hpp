#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "core/app_thread.hpp"
#include "core/counters.hpp"
#include "core/fragment_table.hpp"
#include "core/peers.hpp"
#include "memory/heap.hpp"
#include "pml/credit.hpp"
#include "pml/matcher.hpp"
#include "pml/protocols.hpp"
#include "pml/transfer_executor.hpp"
#include "util/pool.hpp"

namespace tsmpi {

/// The point-to-point messaging layer: requests, matching, eager messages and flow control. It
/// hands longer messages to a rendezvous protocol, whose steps its `TransferExecutor` runs.
class Pml final : public TransferExecutor::Listener {
 public:
  /// Told when a request ends that carries out a step of a plan.
  class ChildListener {
   public:
    virtual void on_child_finished(StepState& step, const Completion& event) = 0;

   protected:
    ~ChildListener() = default;
  };

  /// Takes messages of one context as they arrive, without having posted requests for them.
  class EagerReceiver {
   public:
    /// Is offered each complete message. Returns false to leave it to the matcher.
    virtual bool receive_eager(const Header& header, ConstBytes payload) = 0;
    /// A message of its context has joined the unexpected ones.
    virtual void on_unexpected(const Header& header) = 0;

   protected:
    ~EagerReceiver() = default;
  };

  static constexpr size_t kMaxMulticastPeers = 64;

  enum class Arrival : uint8_t { Received, NotYet, NeedsRequest };

  Pml(Peers& peers, Contexts& contexts, Scheduler& scheduler, FragmentTable& fragments,
      const Heap& heap, RegistrationCache& registration_cache, Counters& counters);

  void set_child_listener(ChildListener& listener) { child_listener_ = &listener; }
  [[nodiscard]] Protocols& protocols() { return protocols_; }
  [[nodiscard]] TransferExecutor& transfers() { return transfers_; }
  [[nodiscard]] const TransferExecutor& transfers() const { return transfers_; }

  // Requests (pml.cpp)

  Request& create(Request::Role role, AppThread* thread, int32_t id, const MatchKey& key,
                  Bytes buffer, int32_t flags);
  [[nodiscard]] bool idle() const { return requests_.taken() == 0; }
  /// How many pending requests the program has started itself, as opposed to a collective's steps.
  [[nodiscard]] int32_t application_requests() const { return application_requests_; }
  /// Whether a send needs an RTR or a CTS, a request is falling back, or the posted receives total
  /// more than `bytes`.
  [[nodiscard]] bool awaits_more_than(uint64_t bytes) const {
    return sends_needing_rtr_ > 0 || falling_back_ > 0 || matcher_.posted_bytes() > bytes;
  }

  /// The total length of the buffers of the program's pending sends and receives.
  [[nodiscard]] uint64_t pending_bytes() const { return pending_bytes_; }
  /// For a request of the program's that is not posted.
  void replace_buffer(Request& request, const Buffer& buffer) {
    pending_bytes_ += buffer.size() - request.buffer.size();
    request.buffer = buffer;
  }

  /// Tells whether a driver can answer peers while the program computes, with no request pending.
  void set_can_answer(bool can_answer) { can_answer_ = can_answer; }
  /// Whether peers may send this rank RTRs, whose cancellation it must answer at any time.
  [[nodiscard]] bool answers_rtrs() const { return protocols_.uses_rtr() && can_answer_; }
  /// When the first RTS that is being held back has to leave.
  [[nodiscard]] std::optional<RtsDelay::Clock::time_point> next_rts_due() const;

  /// Up to `limit` pending sends and receives, including those of collectives.
  [[nodiscard]] std::vector<const Request*> pending_messages(size_t limit);

  /// Completes a request, to its thread's completion queue or to its parent step, and frees it.
  void finish(Request& request, StatusCode status);
  /// Completes a request in any state with `status`, as soon as nothing touches its buffer.
  void abandon(Request& request, StatusCode status);

  /// Starts the requests that have waited for the peer's route.
  void resume(Peer& peer);
  /// Fails every request that involves a peer which is gone.
  void fail(Peer& peer);
  /// For finalizing: cancels the posted receives that belong to no collective.
  void cancel_receives();
  /// For a context that has been closed: fails its posted receives and unsent sends, and refuses
  /// its unexpected messages.
  void close(uint32_t context);
  /// Fails a context's posted receives from any source, because it has lost this member.
  void fail_wildcards(uint32_t context, int32_t lost);
  /// `visit` may end any request, and start others.
  template <class Visit>
  void for_each_request(Visit visit) {
    requests_.for_each([&](Request& request) {
      if (request.state != Request::State::Free) visit(request);
    });
  }
  /// Frees the requests and the transfers that are not in use, if there are very many. Returns
  /// whether there were.
  bool shrink();

  // Sending (send.cpp)

  /// The fast path. Sends an eager message at once and without a request, if there is credit and no
  /// earlier send is queued. Returns false otherwise.
  bool try_send(const MatchKey& key, ConstBytes data, int32_t flags);
  /// As `try_send` to each of the peers, with one multicast. It sends to all of them or to none.
  bool try_multicast(std::span<const int32_t> peers, uint32_t context, int64_t tag, ConstBytes data,
                     int32_t flags);
  void send(Request& request);
  /// Sends the peer's control messages, FINs and queued sends. Returns whether anything was sent.
  bool flush(Peer& peer);

  // Receiving (receive.cpp)

  void receive(Request& request);
  /// Whether a fragment is a whole message, whose sender waits for no answer.
  static bool is_complete_message(const Header& header) {
    return header.kind == FragmentKind::Eager && !has(header.flags, Flag::Synchronous);
  }
  /// For an `EagerReceiver`: takes the message if it has arrived already, and fills the buffer
  /// exactly. The key must have no wildcard.
  Arrival try_receive(const MatchKey& key, Bytes buffer);
  void set_eager_receiver(EagerReceiver* receiver, uint32_t context) {
    eager_receiver_ = receiver;
    eager_context_ = context;
  }
  void clear_eager_receiver() { eager_receiver_ = nullptr; }
  /// Gives an upcall for each unexpected message on this context. A receive that stayed posted
  /// there would send all other messages through the matcher's hash table.
  void report_arrivals(uint32_t context) { reported_context_ = context; }
  /// Gives a claimed message its buffer.
  void supply(Request& request, Bytes buffer);
  [[nodiscard]] BufferedMessage* probe(const MatchKey& pattern);
  /// Moves an unexpected message to another context, and returns its new tag. Only a receive with
  /// that tag and the message's source can match it there.
  int32_t claim(BufferedMessage& message, uint32_t context);
  /// `try_send` for a buffer with a layout.
  bool try_pack_and_send(const MatchKey& key, const Buffer& data, int32_t flags);
  void on_fragment(const Header& header, ConstBytes payload) {
    if (!deliver_at_once(header, payload)) [[unlikely]]
      dispatch(header, payload);
  }
  /// For finalizing: drops the unexpected messages, and fails the senders that wait for them.
  void refuse_unexpected();

 private:
  void finish_transfer(Request& request, StatusCode status) override;
  void finish_early(Request& receive) override;
  [[nodiscard]] StatusCode fin_for_closed(uint32_t context) const;
  void send_rtr_or_cts(Peer& peer, Request& receive, ConstBytes words) override;
  void on_rtr_used(Peer& peer) override;
  void on_quiesced(Request& request) override;
  void send_retry(Peer& peer, Request& send, ConstBytes words) override;

  /// Also chooses the receive's protocol.
  bool may_send_rtr(Peer& peer, Request& receive);
  void note_late_receive(Request& receive, const BufferedMessage& message);
  void maybe_start_rtr(Peer& peer, Request& receive);
  static Request& close_rtr(Peer& peer);
  /// Updates the RTR state from a message's header. Returns true if this is an RTS that crossed an
  /// RTR, and whose data has arrived already.
  bool is_late_rts(Peer& peer, const Header& header, ConstBytes payload);
  /// Closes the open RTR, whose receive this message has matched. Returns whether the sender uses
  /// it.
  bool keeps_rtr(Peer& peer, const Header& header, uint64_t bytes);
  void cancel_rtr(Peer& peer, StatusCode status);
  void on_rtr_cancelled(Peer& peer, const Header& header, ConstBytes payload);
  void on_rtr(Peer& peer, const Header& header, ConstBytes payload);
  void on_cancel_rtr(Peer& peer, const Header& header, ConstBytes payload);
  void on_cts(Peer& peer, Request& send, const Header& header, ConstBytes payload);
  /// `is_met` is false if the receive could not have sent an RTR.
  void use_rtr(Peer& peer, Request& send, uint32_t receive, ConstBytes words, bool is_met);
  /// A send that needs an RTR or a CTS has been queued.
  void expect_rtr(Peer& peer, Request& send);
  [[nodiscard]] uint8_t used_rtr_for(const Peer& peer) const {
    return answers_rtrs() ? std::max(peer.rtr.used_silently, kAnswersRtrs) : peer.rtr.used_silently;
  }
  bool send_with_rtr(Peer& peer, Request& send);

  void end_fallback(Request& request) {
    if (std::exchange(request.is_falling_back, false)) falling_back_--;
  }
  void on_abort(Peer& peer, Request& request);
  void fall_back(Peer& peer, Request& send, bool peer_has_layout);
  void on_retry(Peer& peer, Request& receive, const Header& header, ConstBytes words);

  void count_sent(const MatchKey& key, uint32_t sequence, uint64_t bytes) {
    counters_.add(Counter::MessagesSent);
    counters_.add(Counter::BytesSent, bytes);
    if (counters_.timeline) [[unlikely]]
      counters_.timeline->add_message(TraceEventType::Sent, key, sequence, bytes);
  }
  void count_received(uint64_t bytes) {
    counters_.add(Counter::MessagesReceived);
    counters_.add(Counter::BytesReceived, bytes);
  }
  bool send_rts(Peer& peer, Request& request);
  void wait_for_route(Peer& peer, Request& request);
  void send_fin(Request& request, StatusCode fin_status, StatusCode status);
  /// An RTS may give the `data` that follows its payload separately, for the transport to gather.
  template <class Payload, class... Data>
  bool send_first_fragment(Peer& peer, const MatchKey& key, Header header, Payload payload,
                           Data... data);
  bool pack_and_send(Peer& peer, const MatchKey& key, const Header& header, const Buffer& data);
  bool send_queued(Peer& peer, Request& request);

  /// The fast path, for a complete message that the `EagerReceiver` or the oldest posted receive
  /// takes. Otherwise it does nothing, and returns false.
  bool deliver_at_once(const Header& header, ConstBytes payload);
  [[nodiscard]] bool is_for_eager_receiver(const Header& header) const {
    return eager_receiver_ != nullptr && header.target == eager_context_;
  }
  void dispatch(const Header& header, ConstBytes payload);
  void on_eager(Peer& peer, const Header& header, ConstBytes payload);
  void on_multicast(Peer& peer, const Header& header, ConstBytes payload);
  void on_rts(Peer& peer, const Header& header, ConstBytes payload);
  void on_message(Peer& peer, const Header& header, ConstBytes payload);
  /// Frees a request that a thread has started, and reports its completion.
  void report(Request& request, const Completion& completion);
  void receive_slowly(Request& request);
  Arrival take_unexpected(BufferedMessage& message, Bytes buffer);
  void on_follow_up(Peer& peer, const Header& header, ConstBytes payload);
  /// Fails the send of a message that will never be received, if that send waits for an answer.
  void refuse(const Header& header, StatusCode fin_status);
  void deliver(Request& request, const Header& header, ConstBytes payload);
  void deliver_buffered(Request& request, BufferedMessage& message);
  BufferedMessage& buffer_message(const Header& header, ConstBytes payload);
  void discard(BufferedMessage& message);
  /// Returns the memory of the messages that have been received to the system.
  void trim_backlog();
  /// Ends a receive that cannot take its message. The send succeeds.
  void reject(Request& request, const Header& header, StatusCode status);

  Peers& peers_;
  const Contexts& contexts_;
  const FragmentTable& fragments_;
  Counters& counters_;
  ChildListener* child_listener_ = nullptr;
  EagerReceiver* eager_receiver_ = nullptr;
  uint32_t eager_context_ = 0;
  Credit credit_;
  Protocols protocols_;
  TransferExecutor transfers_;

  Matcher matcher_;
  Pool<Request> requests_;
  size_t sends_needing_rtr_ = 0;
  size_t falling_back_ = 0;
  bool can_answer_ = false;
  int32_t application_requests_ = 0;
  uint64_t pending_bytes_ = 0;
  Pool<BufferedMessage> messages_;
  /// Roughly what the buffered messages take, and the figure below which `trim_backlog` is due.
  uint64_t backlog_bytes_ = 0;
  uint64_t trim_below_bytes_ = 0;
  SpareBlock spare_;
  /// Where the payload of an RTS is assembled.
  safe::Vector<std::byte> staging_;
  std::optional<uint32_t> reported_context_;
  /// The payload of an eager fragment whose buffer has a layout.
  Block packed_;
};

}  // namespace tsmpi
