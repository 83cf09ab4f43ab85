#pragma once

#include <cstdint>
#include <memory>
#include <unordered_map>
#include <vector>

#include "engine/caller.hpp"
#include "engine/counters.hpp"
#include "engine/matcher.hpp"
#include "engine/peers.hpp"
#include "engine/plan.hpp"
#include "memory/heap.hpp"
#include "util/pool.hpp"

namespace tsmpi {

class Executor;

/// The two plans of a rendezvous protocol. All ranks number their protocols alike.
struct Protocol {
  std::shared_ptr<const Plan> sender;
  std::shared_ptr<const Plan> receiver;
  bool starts_at_receiver = false;
  uint64_t messages_sent = 0;
};

/// Point-to-point messages: the life of a request, the eager path, and the hand-over to a
/// protocol's plan for everything larger.
class Messenger {
 public:
  Messenger(Peers& peers, Executor& executor, const Heap& heap, Counters& counters);

  /// Throws unless exactly one of its sides starts it.
  void add_protocol(Protocol protocol);
  /// A context's own table goes before the routes'. An empty one ends that.
  void set_table(uint32_t context, ProtocolTable table);
  /// Whether any table names a protocol that starts at the receiver.
  [[nodiscard]] bool uses_offers() const { return uses_offers_; }
  /// Throws if a table names a protocol that does not exist.
  void check_table(ProtocolTable& table, bool may_defer);
  [[nodiscard]] const std::vector<Protocol>& protocols() const { return protocols_; }

  // Requests (messenger.cpp)

  Request& create(Request::Role role, AppThread* caller, int32_t id, const MatchKey& label,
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
  /// Called when a protocol's plan has ended, well or not.
  void finish_transfer(Request& request, StatusCode status);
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
  bool try_send(const MatchKey& label, ConstBytes data, int32_t flags);
  void send(Request& request);
  /// Sends the peer's verdicts and the front of its outbox. Returns whether anything left.
  bool flush(Peer& peer);
  /// The header of a notice, fragment or verdict about the request's message.
  [[nodiscard]] Header follow_up(const Request& request, Kind kind, uint16_t code) const;

  // Receiving (inbound.cpp)

  void receive(Request& request);
  /// Gives a claimed message its buffer.
  void supply(Request& request, Bytes buffer);
  [[nodiscard]] const Message* probe(const MatchKey& pattern);
  void on_fragment(const Header& header, ConstBytes payload);
  /// For finalizing: drops the held messages, and tells the senders that wait for them.
  void refuse_held();

  // Protocols that start at the receiver (offers.cpp)

  /// Sends what an offer step carries. The caller wakes the peer.
  void make_offer(Peer& peer, Request& receive, ConstBytes words) const;
  /// Called on the first sign that the sender has used the open offer without announcing.
  void on_offer_used(Peer& peer);

  // Changing protocols (fallback.cpp)

  /// Called while a request's run is halted and has nothing in flight.
  void on_quiet(Request& request);
  /// Sends what an announce step carries, for a message that has been matched. The caller wakes the
  /// peer.
  void announce_again(Peer& peer, Request& send, ConstBytes words);

 private:
  [[nodiscard]] uint16_t choose_protocol(const Peer& peer, const Request& request) const;

  void consider_offer(Peer& peer, Request& receive);
  static Request& close_offer(Peer& peer);
  /// Notes what a message says of offers. Returns true if it only announces data that has come.
  bool settles_offer(Peer& peer, const Header& header, ConstBytes payload);
  /// For a message that has matched the open offer's receive: whether the sender uses the offer.
  bool keeps_offer(Peer& peer, const Header& header, uint64_t bytes);
  void withdraw_offer(Peer& peer, StatusCode status);
  void on_withdrawn(Peer& peer, const Header& header);
  void on_offer(Peer& peer, const Header& header, ConstBytes payload);
  void on_withdrawal(Peer& peer);
  void use_offer(Peer& peer, Request& send, uint32_t receive, ConstBytes words);
  bool send_on_offer(Peer& peer, Request& send);

  void on_halt(Peer& peer, Request& request);
  void fall_back(Peer& peer, Request& send);
  void on_restart(Peer& peer, Request& receive, const Header& header, ConstBytes words);

  void count_sent(const MatchKey& label, uint32_t sequence, uint64_t bytes) {
    counters_.add(Counter::MessagesSent);
    counters_.add(Counter::BytesSent, bytes);
    if (counters_.timeline) [[unlikely]]
      counters_.timeline->add_message(TraceEventType::Sent, label, sequence, bytes);
  }
  bool announce(Peer& peer, Request& request);
  void park(Peer& peer, Request& request);
  void reply(Request& request, StatusCode verdict, StatusCode status);
  bool send_first_fragment(Peer& peer, const MatchKey& label, Header header, ConstBytes payload);
  bool send_from_outbox(Peer& peer, Request& request);

  void on_message(Peer& peer, const Header& header, ConstBytes payload);
  /// Notes that a first fragment is kept no longer, and now and then gives its sender credit.
  void let_go(Peer& peer, ConstBytes payload);
  void on_follow_up(Peer& peer, const Header& header, ConstBytes payload);
  void deliver(Request& request, const Header& header, ConstBytes payload);
  void deliver_kept(Request& request, Message& message);
  [[nodiscard]] bool is_well_formed(const Header& header, ConstBytes payload) const;
  Message& keep(const Header& header, ConstBytes payload);
  void discard(Message& message);

  Peers& peers_;
  Executor& executor_;
  const Heap& heap_;
  Counters& counters_;

  Matcher matcher_;
  Pool<Request> requests_;
  size_t sends_on_offer_ = 0;
  int32_t callers_requests_ = 0;
  Pool<Message> messages_;
  SpareBlock spare_;
  std::vector<Protocol> protocols_;
  std::unordered_map<uint32_t, ProtocolTable> tables_;
  bool uses_offers_ = false;
  /// Where an announcement is put together.
  safe::Vector<std::byte> staging_;
};

}  // namespace tsmpi
