#pragma once

#include <array>
#include <cstdint>

#include "abi.hpp"
#include "core/completion_queue.hpp"
#include "core/wire.hpp"
#include "memory/buffer.hpp"
#include "memory/registration_cache.hpp"
#include "util/block.hpp"
#include "util/bytes.hpp"
#include "util/list.hpp"

namespace tsmpi {

struct AppThread;
struct PlanInstance;
struct StepState;

/// The envelope that matching compares. `peer` is a process index. A receive's peer and tag may be
/// `kWildcard`.
struct MatchKey {
  uint32_t context = 0;
  int32_t peer = kWildcard;
  int64_t tag = 0;

  bool operator==(const MatchKey&) const = default;

  /// Whether a receive with this key matches a message with the given one.
  [[nodiscard]] bool matches(const MatchKey& message) const {
    return context == message.context && (peer == message.peer || peer == kWildcard) &&
           (tag == message.tag || tag == kWildcard);
  }
};

constexpr bool has(int32_t flags, Flag flag) { return (flags & static_cast<int32_t>(flag)) != 0; }

/// The `ElementCode` in the flags of a send or a receive. 0 agrees with any.
constexpr int32_t element_in(int32_t flags) { return flags >> kElementFlagShift & 0xf; }

/// The number of wildcard patterns: none, any source, any tag, and both.
constexpr size_t kPatterns = 4;

/// A copy of an eager message or an RTS, kept until a receive can take it.
struct BufferedMessage {
  /// One link for each wildcard pattern, and one for the order of arrival.
  std::array<ListNode<BufferedMessage>, kPatterns + 1> links;
  Header header{};
  Block storage;
  uint64_t payload_bytes = 0;
  /// Whether a probe has reported it.
  bool is_probed = false;

  [[nodiscard]] ConstBytes payload() const { return {storage.data(), payload_bytes}; }
};

inline MatchKey match_key_of(const Header& header) {
  return {.context = header.target, .peer = header.source, .tag = header.value};
}

/// The length of the message that an eager fragment holds or an RTS describes.
inline uint64_t message_bytes(const Header& header, ConstBytes payload) {
  return header.kind == FragmentKind::Eager ? payload.size() : load<uint64_t>(payload.data());
}

/// Roughly the memory that a buffered message takes besides its payload.
constexpr uint64_t kMessageOverheadBytes = 192;

/// The credit that an eager fragment or an RTS uses.
inline uint64_t credit_cost(ConstBytes payload) { return kMessageOverheadBytes + payload.size(); }

/// A send, a receive or a collective, from its start to its completion.
struct Request {
  enum class Role : uint8_t { Send, Receive, Collective };

  enum class State : uint8_t {
    Free,
    Unrouted,     ///< Waits for a route, in its peer's `unrouted` list.
    Posted,       ///< A receive in the matcher's posted queue.
    Claimed,      ///< Matched, and waits for TypeScript to supply a buffer.
    Queued,       ///< In its peer's `send_queue`.
    AwaitingFin,  ///< A synchronous eager send whose data has left.
    AwaitingCts,  ///< Has sent an RTS, and waits for a CTS or an RTR.
    Running,      ///< Its plan is executing.
    SendingFin,   ///< Finished but for its FIN, in its peer's `fin_queue`.
  };

  static constexpr int32_t kUnreported = -1;
  static constexpr uint32_t kNoRemote = UINT32_MAX;

  std::array<ListNode<Request>, 1> links;
  MatchKey key;
  Buffer buffer;
  /// The message's length, once it is known.
  uint64_t bytes = 0;
  /// See `Completion::expected_bytes`.
  uint64_t expected_bytes = 0;
  /// If several posted receives match a message, the one with the lowest sequence number gets it.
  uint64_t post_sequence = 0;

  PlanInstance* instance = nullptr;
  /// The step of a collective that this request carries out.
  StepState* parent = nullptr;
  /// A matched message that has to wait for a buffer or a route.
  BufferedMessage* claimed = nullptr;

  /// Registrations made at posting time, because a signal handler may run its steps.
  safe::Vector<RegistrationCache::Entry*> registered;

  /// The thread that gets its completion, if any, and its id on that thread.
  AppThread* thread = nullptr;
  int32_t id = kUnreported;
  /// Its index in the request pool, which names it on the wire, and the index of the peer's
  /// request.
  uint32_t index = 0;
  uint32_t remote = kNoRemote;
  uint32_t sequence = 0;

  AllocationId allocation = 0;
  int32_t flags = 0;
  uint16_t protocol = 0;
  Role role = Role::Send;
  State state = State::Free;
  /// Whether a send uses a rendezvous protocol, as opposed to being eager.
  bool rendezvous = false;
  /// Whether that protocol starts at the receiver.
  bool needs_rtr = false;
  /// Whether a receive has sent no RTR only because the RTS was there first.
  bool came_late = false;
  /// Whether its plan has stopped for a fallback, and the next has yet to start.
  bool is_falling_back = false;
  bool sent_abort = false;
  bool received_abort = false;
  /// Whether that Abort came because the peer's buffer has a layout.
  bool peer_has_layout = false;
  /// In `SendingFin`: the status that it completes with, and the status that its FIN carries. While
  /// a receive cancels its RTR, `status` is what it completes with if the cancellation succeeds.
  StatusCode status = StatusCode::Done;
  StatusCode fin_status = StatusCode::Done;

  [[nodiscard]] Completion completion(StatusCode outcome) const {
    return {.status = outcome,
            .request = id,
            .peer = key.peer,
            .tag = static_cast<int32_t>(key.tag),
            .bytes = bytes,
            .expected_bytes = expected_bytes};
  }
};

}  // namespace tsmpi
