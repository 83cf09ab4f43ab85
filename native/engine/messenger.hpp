#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "engine/counters.hpp"
#include "engine/journal.hpp"
#include "engine/matcher.hpp"
#include "engine/peers.hpp"
#include "engine/plan.hpp"
#include "memory/heap.hpp"
#include "support/pool.hpp"

namespace tsmpi {

class Executor;

/// The two plans of a rendezvous protocol. All ranks number their protocols alike.
struct Protocol {
  std::shared_ptr<const Plan> sender;
  std::shared_ptr<const Plan> receiver;
  uint64_t messages_sent = 0;
};

/// Point-to-point messages: the life of a request, the eager path, and the hand-over to a
/// protocol's plan for everything larger.
class Messenger {
 public:
  Messenger(Peers& peers, Executor& executor, Journal& journal, const Heap& heap,
            Counters& counters);

  void add_protocol(Protocol protocol) { protocols_.push_back(std::move(protocol)); }
  [[nodiscard]] const std::vector<Protocol>& protocols() const { return protocols_; }

  // Requests (messenger.cpp)

  Request& create(Request::Role role, int32_t id, const Label& label, Bytes buffer, int32_t flags);
  /// The pending request that TypeScript calls `id`.
  [[nodiscard]] Request* find(int32_t id) const;
  [[nodiscard]] bool idle() const { return requests_.taken() == 0; }

  /// Reports a request, to TypeScript or to the step that it serves, and frees it.
  void finish(Request& request, Outcome outcome);
  /// Called when a protocol's plan has ended, well or not.
  void finish_transfer(Request& request, Outcome outcome);
  /// Ends a request in any state, as soon as nothing touches its buffer.
  void abandon(Request& request, Outcome outcome);

  /// Starts what has waited for the peer's route.
  void resume(Peer& peer);
  /// Fails every request that involves a peer which is gone.
  void fail(Peer& peer);
  /// For finalizing: cancels the posted receives that no collective needs.
  void cancel_receives();

  // Sending (outbound.cpp)

  /// The fast path: sends at once and without a request, if the message is small and has no queue
  /// ahead of it.
  bool try_send(const Label& label, ConstBytes data, int32_t flags);
  void send(Request& request);
  /// Sends the peer's verdicts and the front of its outbox. Returns whether anything left.
  bool flush(Peer& peer);
  /// The header of a notice, fragment or verdict about the request's message.
  [[nodiscard]] Header follow_up(const Request& request, Kind kind, uint16_t code) const;

  // Receiving (inbound.cpp)

  void receive(Request& request);
  /// Gives a claimed message its buffer.
  void supply(Request& request, Bytes buffer);
  [[nodiscard]] const Message* probe(const Label& pattern);
  void on_fragment(const Header& header, ConstBytes payload);
  /// For finalizing: drops the held messages, and tells the senders that wait for them.
  void refuse_held();

 private:
  void park(Peer& peer, Request& request);
  void reply(Request& request, Outcome verdict, Outcome outcome);
  bool send_first_fragment(Peer& peer, const Label& label, Header header, ConstBytes payload);
  bool send_from_outbox(Peer& peer, Request& request);

  void on_message(Peer& peer, const Header& header, ConstBytes payload);
  void on_follow_up(const Header& header, ConstBytes payload);
  void deliver(Request& request, const Header& header, ConstBytes payload);
  void deliver_kept(Request& request, Message& message);
  [[nodiscard]] bool is_well_formed(const Header& header, ConstBytes payload) const;
  Message& keep(const Header& header, ConstBytes payload);
  void discard(Message& message);

  Peers& peers_;
  Executor& executor_;
  Journal& journal_;
  const Heap& heap_;
  Counters& counters_;

  Matcher matcher_;
  Pool<Request> requests_;
  std::vector<Request*> by_id_;
  Pool<Message> messages_;
  SpareBlock spare_;
  std::vector<Protocol> protocols_;
};

}  // namespace tsmpi
