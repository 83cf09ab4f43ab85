#pragma once

#include <array>
#include <cstdint>

#include "abi.hpp"
#include "core/wire.hpp"
#include "memory/registration_cache.hpp"
#include "util/block.hpp"
#include "util/bytes.hpp"
#include "util/list.hpp"

namespace tsmpi {

struct AppThread;
struct PlanInstance;
struct StepState;

/// What matching compares. A receive's peer and tag may be `kWildcard`.
struct MatchKey {
  uint32_t context = 0;
  int32_t peer = kWildcard;
  int64_t tag = 0;

  bool operator==(const MatchKey&) const = default;

  /// Whether a receive with this label takes a message with that one.
  [[nodiscard]] bool covers(const MatchKey& message) const {
    return context == message.context && (peer == message.peer || peer == kWildcard) &&
           (tag == message.tag || tag == kWildcard);
  }
};

constexpr bool has(int32_t flags, Flag flag) { return (flags & static_cast<int32_t>(flag)) != 0; }

/// A label with none, either or both of its peer and tag as wildcards.
constexpr size_t kPatterns = 4;

/// An eager message or an announcement that is kept until a receive can take it.
struct Message {
  /// A lane for each pattern that finds it, and one for the order of arrival.
  std::array<Link<Message>, kPatterns + 1> links;
  Header header{};
  Block storage;
  uint64_t payload_bytes = 0;

  [[nodiscard]] ConstBytes payload() const { return {storage.data(), payload_bytes}; }
};

inline MatchKey match_key_of(const Header& header) {
  return {.context = header.target, .peer = header.source, .tag = header.value};
}

/// The length of the message that an eager fragment holds or an announcement describes.
inline uint64_t message_bytes(const Header& header, ConstBytes payload) {
  return header.kind == Kind::Eager ? payload.size() : load<uint64_t>(payload.data());
}

/// About what keeping a message takes besides its payload.
constexpr uint64_t kMessageOverheadBytes = 192;

/// What a first fragment counts for against its sender's credit.
inline uint64_t weight_of(ConstBytes payload) { return kMessageOverheadBytes + payload.size(); }

/// A send, a receive or a collective, from its start until it is reported.
struct Request {
  enum class Role : uint8_t { Send, Receive, Collective };

  enum class State : uint8_t {
    Free,
    Unrouted,    ///< In its peer's `unrouted` list.
    Posted,      ///< In the matcher.
    Claimed,     ///< Matched, and waiting for TypeScript to supply a buffer.
    Queued,      ///< In its peer's `outbox`.
    Sent,        ///< A synchronous eager send that awaits its verdict.
    Unanswered,  ///< Announced, and waiting for the receiver's offer.
    Running,     ///< Its plan has the rest to do.
    Replying,    ///< Finished but for its verdict, in its peer's `replies`.
  };

  static constexpr int32_t kUnreported = -1;
  static constexpr uint32_t kNoRemote = UINT32_MAX;

  std::array<Link<Request>, 1> links;
  MatchKey key;
  Bytes buffer;
  /// The message's length, once it is known.
  uint64_t bytes = 0;
  /// Of two posted receives that match a message, the one with the lower turn gets it.
  uint64_t turn = 0;

  PlanInstance* instance = nullptr;
  /// The step of a collective that this request carries out.
  StepState* parent = nullptr;
  /// A matched message that the request cannot act on yet.
  Message* claimed = nullptr;

  /// Registered when it was posted, for the steps that a signal handler may come to run.
  safe::Vector<RegistrationCache::Entry*> registered;

  /// The thread that it is reported to, if any, and that thread's name for it.
  AppThread* caller = nullptr;
  int32_t id = kUnreported;
  /// Its name on the wire, and that of its counterpart at the peer.
  uint32_t index = 0;
  uint32_t remote = kNoRemote;
  uint32_t sequence = 0;

  AllocationId allocation = 0;
  int32_t flags = 0;
  uint16_t protocol = 0;
  Role role = Role::Send;
  State state = State::Free;
  /// Whether a send goes by a protocol.
  bool announced = false;
  /// Whether that protocol starts at the receiver.
  bool needs_offer = false;
  bool said_halt = false;
  bool heard_halt = false;
  /// While Replying: how the request ends here, and how it ends at the peer. While it withdraws an
  /// offer, the first is how it ends if that succeeds.
  StatusCode status = StatusCode::Done;
  StatusCode verdict = StatusCode::Done;
};

}  // namespace tsmpi
