#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "core/app_thread.hpp"
#include "core/counters.hpp"
#include "core/fragment_table.hpp"
#include "core/peers.hpp"
#include "memory/heap.hpp"
#include "pml/matcher.hpp"
#include "pml/protocols.hpp"
#include "pml/transfer_executor.hpp"
#include "util/pool.hpp"

namespace tsmpi {

/// Point-to-point messages: the life of a request, the eager path, and the hand-over to a
/// protocol's plan for everything larger.
class Pml final : public TransferExecutor::Listener {
 public:
  /// Told when a request ends that carries out a step of a plan.
  class ChildListener {
   public:
    virtual void on_child_finished(StepState& step, const Completion& event) = 0;

   protected:
    ~ChildListener() = default;
  };

  Pml(Peers& peers, Scheduler& scheduler, FragmentTable& fragments, const Heap& heap,
      RegistrationCache& registration_cache, Counters& counters);

  void set_child_listener(ChildListener& listener) { child_listener_ = &listener; }
  [[nodiscard]] Protocols& protocols() { return protocols_; }
  [[nodiscard]] TransferExecutor& transfers() { return transfers_; }
  [[nodiscard]] const TransferExecutor& transfers() const { return transfers_; }

  // Requests (messenger.cpp)

  Request& create(Request::Role role, AppThread* caller, int32_t id, const MatchKey& key,
                  Bytes buffer, int32_t flags);
  [[nodiscard]] bool idle() const { return requests_.taken() == 0; }
  /// The pending requests that a program has made itself.
  [[nodiscard]] int32_t callers_requests() const { return callers_requests_; }
  /// Whether a send waits for an offer, or the posted receives for more than `bytes` together.
  [[nodiscard]] bool awaits_more_than(uint64_t bytes) const {
    return sends_on_offer_ > 0 || matcher_.posted_bytes() > bytes;
  }

  /// The first few that are pending, collectives' messages among them.
  [[nodiscard]] std::vector<const Request*> pending_messages(size_t most);

  /// Reports a request, to TypeScript or to the step that it serves, and frees it.
  void finish(Request& request, StatusCode status);
  /// Ends a request in any state, as soon as nothing touches its buffer.
  void abandon(Request& request, StatusCode status);

  /// Starts what has waited for the peer's route.
  void resume(Peer& peer);
  /// Fails every request that involves a peer which is gone.
  void fail(Peer& peer);
  /// For finalizing: cancels the posted receives that no collective needs.
  void cancel_receives();

  // Sending (outbound.cpp)

  /// The fast path: sends at once and without a request, if the message is small and has no queue
  /// ahead of it.
  bool try_send(const MatchKey& key, ConstBytes data, int32_t flags);
  void send(Request& request);
  /// Sends the peer's verdicts and the front of its outbox. Returns whether anything left.
  bool flush(Peer& peer);

  // Receiving (inbound.cpp)

  void receive(Request& request);
  /// Gives a claimed message its buffer.
  void supply(Request& request, Bytes buffer);
  [[nodiscard]] const Message* probe(const MatchKey& pattern);
  void on_fragment(const Header& header, ConstBytes payload);
  /// For finalizing: drops the held messages, and tells the senders that wait for them.
  void refuse_held();

 private:
  void finish_transfer(Request& request, StatusCode status) override;
  void make_offer(Peer& peer, Request& receive, ConstBytes words) override;
  void on_offer_used(Peer& peer) override;
  void on_quiesced(Request& request) override;
  void announce_again(Peer& peer, Request& send, ConstBytes words) override;

  void consider_offer(Peer& peer, Request& receive);
  static Request& close_offer(Peer& peer);
  /// Notes what a message says of offers. Returns true if it only announces data that has come.
  bool settles_offer(Peer& peer, const Header& header, ConstBytes payload);
  /// For a message that has matched the open offer's receive: whether the sender uses the offer.
  bool keeps_offer(Peer& peer, const Header& header, uint64_t bytes);
  void withdraw_offer(Peer& peer, StatusCode status);
  void on_withdrawn(Peer& peer, const Header& header, ConstBytes payload);
  void on_offer(Peer& peer, const Header& header, ConstBytes payload);
  void on_withdrawal(Peer& peer, const Header& header, ConstBytes payload);
  void use_offer(Peer& peer, Request& send, uint32_t receive, ConstBytes words);
  bool send_on_offer(Peer& peer, Request& send);

  void on_halt(Peer& peer, Request& request);
  void fall_back(Peer& peer, Request& send);
  void on_restart(Peer& peer, Request& receive, const Header& header, ConstBytes words);

  void count_sent(const MatchKey& key, uint32_t sequence, uint64_t bytes) {
    counters_.add(Counter::MessagesSent);
    counters_.add(Counter::BytesSent, bytes);
    if (counters_.timeline) [[unlikely]]
      counters_.timeline->add_message(TraceEventType::Sent, key, sequence, bytes);
  }
  bool announce(Peer& peer, Request& request);
  void park(Peer& peer, Request& request);
  void reply(Request& request, StatusCode verdict, StatusCode status);
  bool send_first_fragment(Peer& peer, const MatchKey& key, Header header, ConstBytes payload);
  bool send_from_outbox(Peer& peer, Request& request);

  void on_eager(Peer& peer, const Header& header, ConstBytes payload);
  void on_announcement(Peer& peer, const Header& header, ConstBytes payload);
  void on_credit(Peer& peer, const Header& header, ConstBytes payload);
  void on_message(Peer& peer, const Header& header, ConstBytes payload);
  /// Notes that a first fragment is kept no longer, and now and then gives its sender credit.
  void let_go(Peer& peer, ConstBytes payload);
  void on_follow_up(Peer& peer, const Header& header, ConstBytes payload);
  void deliver(Request& request, const Header& header, ConstBytes payload);
  void deliver_kept(Request& request, Message& message);
  Message& keep(const Header& header, ConstBytes payload);
  void discard(Message& message);

  Peers& peers_;
  const FragmentTable& fragments_;
  Counters& counters_;
  ChildListener* child_listener_ = nullptr;
  Protocols protocols_;
  TransferExecutor transfers_;

  Matcher matcher_;
  Pool<Request> requests_;
  size_t sends_on_offer_ = 0;
  int32_t callers_requests_ = 0;
  Pool<Message> messages_;
  SpareBlock spare_;
  /// Where an announcement is put together.
  safe::Vector<std::byte> staging_;
};

}  // namespace tsmpi
