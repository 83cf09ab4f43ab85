#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "core/completion_queue.hpp"
#include "core/request.hpp"
#include "core/rtr.hpp"
#include "tsmpi/transport.h"

namespace tsmpi {

struct Rail {
  tsmpi_transport* transport = nullptr;
  tsmpi_endpoint* endpoint = nullptr;
  /// Which of the route's transports it belongs to, and so which of a region's keys it uses.
  size_t domain = 0;
  uint32_t transfers_in_flight = 0;
  bool closed = false;

  [[nodiscard]] tsmpi_result send(const Header& header, ConstBytes payload,
                                  bool solicited = true) const {
    return transport->operations->send(transport, endpoint, &header, payload.data(), payload.size(),
                                       static_cast<int>(solicited));
  }
};

/// The protocol for messages up to a length.
struct ProtocolChoice {
  uint64_t most_bytes;
  /// A communicator's own table may have `kNoProtocol`.
  int32_t protocol;
};
using ProtocolTable = std::vector<ProtocolChoice>;

/// By ascending length: for private memory, and for the shared heap.
using ProtocolTables = std::array<ProtocolTable, 2>;

/// How a read or a write is spread over several rails. A stripe is a share of what is left of it,
/// so the last ones are short, and a slow rail does not hold up the end.
struct Striping {
  uint64_t least_bytes = 1;
  uint64_t most_bytes = 1;
  uint64_t shares = 1;
  /// How many stripes a rail may have in flight.
  uint64_t depth = 1;
};

constexpr size_t kRouteConstants =
    static_cast<size_t>(Variable::Announced) - static_cast<size_t>(Variable::ReadsInOrder);

/// A control message that belongs to no step.
struct Control {
  Header header;
  safe::Vector<std::byte> payload;
};

/// How to reach one peer, as TypeScript decided it.
struct Route {
  /// Messages are announced on the first rail alone, which keeps them in order.
  std::vector<Rail> rails;
  /// The rails' distinct transports. Both ends list them in the same order.
  std::vector<tsmpi_transport*> domains;
  uint64_t eager_bytes = 0;
  /// The weight of its messages that either rank may have the other keep.
  uint64_t credit_bytes = UINT64_MAX;
  Striping striping;
  ProtocolTables protocols;
  /// For each protocol, the one to go on with if memory cannot be registered.
  std::vector<int32_t> fallbacks;
  /// The variables that plans get from the route.
  std::array<int64_t, kRouteConstants> constants{};
  /// Whether TypeScript wants to know of the tables' first use, in order to improve them.
  bool provisional = false;
  /// Whether the peer's reads and writes advance only while this rank polls.
  bool needs_polling = false;
};

struct Peer {
  enum class State : uint8_t { Unknown, AwaitingRoute, Open, Closed };

  std::array<Link<Peer>, 1> links;
  int32_t rank = 0;
  State state = State::Unknown;
  bool busy = false;
  uint32_t messages_sent = 0;
  uint32_t messages_received = 0;
  /// The weight that has been sent and not credited, and that has been taken and not credited.
  uint64_t spent = 0;
  uint64_t owed = 0;
  Route route;

  List<Request> unrouted;
  /// Sends whose eager fragment or announcement has yet to leave, in the order of their calls.
  List<Request> outbox;
  List<Request> replies;
  List<StepState> notices;
  List<StepState> streams;
  List<StepState> transfers;
  safe::List<Control> controls;
  Offers offers;

  /// Pending until the peer is known to be gone.
  StatusCode ending = StatusCode::Pending;
  safe::String reason;

  /// Its payload is the two parts together. The caller wakes the peer.
  void queue(const Header& header, ConstBytes first, ConstBytes second) {
    Control& control = controls.emplace_back(
        Control{header, safe::Vector<std::byte>(first.size() + second.size())});
    copy_bytes(control.payload.data(), first);
    copy_bytes(control.payload.data() + first.size(), second);
  }

  [[nodiscard]] bool drained() const {
    return outbox.empty() && replies.empty() && notices.empty() && streams.empty() &&
           transfers.empty() && controls.empty();
  }

  /// Whether this rank can read the peer's heap in place, and so the peer this rank's.
  [[nodiscard]] bool maps() const {
    return !route.rails.empty() && route.rails[0].transport->operations->map != nullptr;
  }

  /// Without it, no data goes before its receive is posted.
  [[nodiscard]] bool has_credit() const { return spent < route.credit_bytes; }

  /// Whether the peer is reachable, or never will be.
  [[nodiscard]] bool resolved() const { return state >= State::Open; }
};

/// The other ranks, each known from its first use.
class Peers {
 public:
  Peers(int32_t rank, int32_t size, CompletionQueue& completions);

  [[nodiscard]] int32_t own_rank() const { return rank_; }
  [[nodiscard]] bool exists(int64_t rank) const {
    return static_cast<uint64_t>(rank) < peers_.size();
  }

  [[gnu::always_inline]] Peer& operator[](int32_t rank) {
    safe::Owned<Peer>& peer = peers_[static_cast<size_t>(rank)];
    if (!peer) [[unlikely]]
      create(rank);
    return *peer;
  }

  /// The header of a fragment about a message that both sides know of.
  [[nodiscard]] Header follow_up(const Request& request, Kind kind, uint16_t code) const {
    return {.kind = kind,
            .flags = static_cast<uint8_t>(request.role == Request::Role::Receive),
            .protocol = static_cast<uint8_t>(code),
            .used_offer = static_cast<uint8_t>(code >> 8),
            .sequence = request.sequence,
            .source = rank_,
            .destination = request.key.peer,
            .origin = request.index,
            .target = request.remote};
  }

  /// Asks TypeScript for a route, the first time.
  void request_route(Peer& peer);
  /// Asks TypeScript for better tables, if the route's are provisional.
  void request_measuring(Peer& peer);
  void open(Peer& peer, Route route);

  /// Takes note of a `closed` event. A peer is gone with its first rail, and does without any
  /// other.
  void close_rail(tsmpi_endpoint* endpoint, const char* reason);
  void lose(Peer& peer, std::string_view reason);

  /// The next peer that is gone and whose requests have yet to be failed.
  Peer* take_gone();

  /// Puts the peer on the list of those with something to send.
  void wake(Peer& peer) {
    if (!peer.busy) busy_.push_back(peer);
    peer.busy = true;
  }
  void rest(Peer& peer) {
    busy_.remove(peer);
    peer.busy = false;
  }
  [[nodiscard]] Peer* first_busy() const { return busy_.front(); }

 private:
  void create(int32_t rank);
  void mark_gone(Peer& peer, StatusCode ending, std::string_view reason);

  int32_t rank_;
  CompletionQueue& completions_;
  std::vector<safe::Owned<Peer>> peers_;
  std::unordered_multimap<tsmpi_endpoint*, Peer*> by_endpoint_;
  List<Peer> busy_;
  safe::Vector<Peer*> gone_;
};

}  // namespace tsmpi
