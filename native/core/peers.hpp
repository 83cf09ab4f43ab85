#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <memory>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "core/completion_queue.hpp"
#include "core/request.hpp"
#include "core/rtr.hpp"
#include "memory/buffer.hpp"
#include "tsmpi/transport_shim.hpp"

namespace tsmpi {

/// One connection to a peer, over one transport.
struct Rail {
  /// Starts connecting. Throws if the transport cannot read the address.
  static Rail connect(tsmpi_transport& transport, ConstBytes address);

  tsmpi_transport* transport = nullptr;
  tsmpi_endpoint* endpoint = nullptr;
  TransportFeatures features;
  /// The index of its transport in `Route::domains`, which selects a region's registration.
  size_t domain = 0;
  /// Where its transport's key starts among a region's key words.
  size_t first_key_word = 0;
  uint32_t transfers_in_flight = 0;
  bool closed = false;

  [[nodiscard]] tsmpi_result send(const Header& header, ConstBytes payload,
                                  bool solicited = true) const {
    return transport->operations->send(transport, endpoint, &header, payload.data(), payload.size(),
                                       static_cast<int>(solicited));
  }

  /// The payload is the two parts together. It needs TSMPI_CAP_GATHER.
  [[nodiscard]] tsmpi_result send(const Header& header, ConstBytes first, ConstBytes second,
                                  bool solicited) const {
    const std::array parts{tsmpi_part{first.data(), first.size()},
                           tsmpi_part{second.data(), second.size()}};
    return transport->operations->send_parts(transport, endpoint, &header, parts.data(),
                                             parts.size(), static_cast<int>(solicited));
  }

  /// Packs the payload straight into the transport's buffer. It needs TSMPI_CAP_FILL.
  [[nodiscard]] tsmpi_result send(const Header& header, const BufferRange& payload,
                                  bool solicited = true) const {
    const auto fill = [](const void* context, void* target) {
      const auto& range = *static_cast<const BufferRange*>(context);
      range.buffer.pack(range.position, {static_cast<std::byte*>(target), range.bytes});
    };
    return transport->operations->send_filled(transport, endpoint, &header, payload.bytes, fill,
                                              &payload, static_cast<int>(solicited));
  }
};

/// The protocol for messages of up to `max_bytes`.
struct ProtocolRange {
  uint64_t max_bytes;
  /// In a context's table, `kNoProtocol` leaves the choice to the route.
  int32_t protocol;
};
using ProtocolTable = std::vector<ProtocolRange>;

/// What a route has a table for: a message in private memory, one in the shared heap, and one in
/// private memory whose sender is also receiving a long message.
enum class Traffic : uint8_t { Plain, Shared, Exchange };

/// By `Traffic`, each in order of length.
using ProtocolTables = std::array<ProtocolTable, 3>;

/// How an RDMA read or write is spread over several rails. Each stripe is a fixed share of the
/// bytes that remain, so the last stripes are short and a slow rail does not delay the end.
struct Striping {
  uint64_t min_bytes = 1;
  uint64_t max_bytes = 1;
  uint64_t shares = 1;
  /// How many stripes a rail may have in flight.
  uint64_t depth = 1;
};

constexpr size_t kRouteConstants =
    static_cast<size_t>(Variable::Announced) - static_cast<size_t>(Variable::ReadsInOrder);

/// A queued control message that no step waits for.
struct ControlMessage {
  Header header;
  safe::Vector<std::byte> payload;
};

/// How to reach one peer. TypeScript decides it.
struct Route {
  /// Fragments use only the first rail, which keeps messages in order. RDMA uses them all.
  std::vector<Rail> rails;
  /// The rails' distinct transports. Both ends list them in the same order.
  std::vector<tsmpi_transport*> domains;
  uint64_t eager_bytes = 0;
  /// The credit window: the total `credit_cost` of messages that a sender may have its receiver
  /// buffer. It starts at `credit_bytes`, and can grow to `max_credit_bytes`. All windows to one
  /// receiver together grow by `reserve_credit_bytes` at most.
  uint64_t credit_bytes = UINT64_MAX;
  uint64_t max_credit_bytes = 0;
  uint64_t reserve_credit_bytes = 0;
  /// The longest that a send may hold its RTS back for an RTR.
  std::chrono::nanoseconds max_rts_delay{0};
  Striping striping;
  ProtocolTables protocols;
  /// For each protocol, the one to fall back to if memory cannot be registered.
  std::vector<int32_t> fallbacks;
  /// The values of the plan variables that depend on the route.
  std::array<int64_t, kRouteConstants> constants{};
  /// Whether the protocol tables are estimates, which TypeScript measures after their first use.
  bool provisional = false;
  /// Whether the peer's reads and writes advance only while this rank polls.
  bool needs_polling = false;
};

/// The two ends of a header to a peer.
struct WireIndices {
  int32_t source = 0;
  int32_t destination = 0;
};

/// Another process, or this one.
struct Peer {
  enum class State : uint8_t { Unknown, AwaitingRoute, Open, Closed };

  std::array<ListNode<Peer>, 1> links;
  int32_t index = 0;
  WireIndices wire;
  State state = State::Unknown;
  bool pending = false;
  /// Whether this rank has asked for a larger window, and had no credit since.
  bool has_asked = false;
  uint32_t messages_sent = 0;
  uint32_t messages_received = 0;
  /// As the sender: the cost of sent messages whose credit has not come back. As the receiver: the
  /// cost of matched messages whose credit has not been returned.
  uint64_t credits_used = 0;
  uint64_t credits_to_return = 0;
  /// The credit windows to the peer and from it.
  uint64_t send_window = UINT64_MAX;
  uint64_t receive_window = UINT64_MAX;
  Route route;

  List<Request> unrouted;
  /// Sends whose eager fragment or RTS has yet to leave, in the order of their calls.
  List<Request> send_queue;
  /// Requests that have yet to send their FIN.
  List<Request> fin_queue;
  /// The steps of protocols that wait to send.
  List<StepState> notify_steps;
  List<StepState> fragment_steps;
  List<StepState> rdma_steps;
  safe::List<ControlMessage> controls;
  RtrState rtr;
  /// Whether accesses to its windows wait to be sent.
  bool has_unsent_accesses = false;

  /// `Pending` until the peer is known to be gone. Then the status with which its requests fail.
  StatusCode ending = StatusCode::Pending;
  safe::String reason;

  /// Queues a control message whose payload is `first` followed by `second`. The caller must then
  /// call `Peers::mark_pending`.
  void queue(const Header& header, ConstBytes first, ConstBytes second) {
    ControlMessage& control = controls.emplace_back(
        ControlMessage{header, safe::Vector<std::byte>(first.size() + second.size())});
    copy_bytes(control.payload.data(), first);
    copy_bytes(control.payload.data() + first.size(), second);
  }

  [[nodiscard]] bool drained() const {
    return send_queue.empty() && fin_queue.empty() && notify_steps.empty() &&
           fragment_steps.empty() && rdma_steps.empty() && controls.empty() && !has_unsent_accesses;
  }

  /// Whether this rank and the peer can map each other's heaps.
  [[nodiscard]] bool maps() const {
    return !route.rails.empty() && route.rails[0].features.has(TSMPI_CAP_MAP);
  }

  /// Without credit, a send waits for its receive to be posted.
  [[nodiscard]] bool has_credit() const { return credits_used < send_window; }

  /// Whether the peer has a route, or is known to be unreachable.
  [[nodiscard]] bool resolved() const { return state >= State::Open; }
};

/// The table of peers, by process index. Requests, plans and completions all name a peer by it.
///
/// The processes that were launched together come first, in the order of their world ranks. Spawned
/// ones follow, and each has the same index in every table. An entry is created on first use, and
/// never moves.
class Peers {
 public:
  Peers(int32_t own_index, int32_t size, CompletionQueue& completions);

  /// Makes room for at least so many processes. Fragments from any others are ignored.
  void grow(size_t size) { peers_.resize(std::max(size, peers_.size())); }

  [[nodiscard]] int32_t own_index() const { return own_index_; }
  [[nodiscard]] size_t size() const { return peers_.size(); }
  [[nodiscard]] bool exists(int64_t index) const {
    return static_cast<uint64_t>(index) < peers_.size();
  }

  [[gnu::always_inline]] Peer& operator[](int32_t index) {
    safe::Owned<Peer>& peer = peers_[static_cast<size_t>(index)];
    if (!peer) [[unlikely]]
      create(index);
    return *peer;
  }

  /// The header of a follow-up: a fragment addressed to the peer's request for the same message.
  [[nodiscard]] Header follow_up(const Request& request, FragmentKind kind, uint16_t code) {
    const WireIndices wire = (*this)[request.key.peer].wire;
    return {.kind = kind,
            .flags = static_cast<uint8_t>(request.role == Request::Role::Receive),
            .protocol = static_cast<uint8_t>(code),
            .used_rtr = static_cast<uint8_t>(code >> 8),
            .sequence = request.sequence,
            .source = wire.source,
            .destination = wire.destination,
            .origin = request.index,
            .target = request.remote};
  }

  /// Asks TypeScript for a route, unless it has been asked already.
  void request_route(Peer& peer);
  /// Asks TypeScript to measure the route, if its protocol tables are provisional.
  void request_measuring(Peer& peer);
  void open(Peer& peer, Route route);
  /// Tells TypeScript of an event that concerns the peer.
  void report(StatusCode event, const Peer& peer) {
    completions_.upcall({.status = event, .peer = peer.index});
  }

  /// Handles a transport's `closed` event. Losing the first rail loses the peer. Any other rail
  /// just stops being used.
  void close_rail(tsmpi_endpoint* endpoint, const char* reason);
  void lose(Peer& peer, std::string_view reason);

  /// Returns a peer that is gone and whose requests have yet to be failed, or null.
  Peer* take_gone();
  [[nodiscard]] bool has_gone() const { return !gone_.empty(); }

  /// Puts the peer on the pending list, which holds the peers that have something to send.
  void mark_pending(Peer& peer) {
    if (!peer.pending) pending_.push_back(peer);
    peer.pending = true;
  }
  void clear_pending(Peer& peer) {
    pending_.remove(peer);
    peer.pending = false;
  }
  [[nodiscard]] Peer* first_pending() const { return pending_.front(); }

 private:
  void create(int32_t index);
  void mark_gone(Peer& peer, StatusCode ending, std::string_view reason);

  int32_t own_index_;
  CompletionQueue& completions_;
  std::vector<safe::Owned<Peer>> peers_;
  std::unordered_multimap<tsmpi_endpoint*, Peer*> by_endpoint_;
  List<Peer> pending_;
  safe::Vector<Peer*> gone_;
};

}  // namespace tsmpi
