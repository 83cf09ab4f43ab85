#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "core/request.hpp"
#include "core/rts_delay.hpp"

// In a protocol that starts at the receiver, a receive may send an RTR (ready to receive) before
// its message has arrived. The RTR tells the sender where to put the data. Plans call this an
// offer.
//
// A receive sends an RTR only if no earlier receive could match the same messages, and only one RTR
// is open per peer. The RTR names the sequence number of the sender's next message. Then:
//
// - If the sender has sent nothing since, it keeps the RTR until its first message that the receive
//   matches. If the RTR suits that message, the sender uses it: silently (without an RTS) if the
//   lengths are equal, and otherwise with an RTS flagged `Offered`.
// - If the RTR has crossed the RTS of that very message, and suits it, the sender uses it too.
// - In any other case the RTR is void. The receiver can tell, and answers an RTS with a CTS.
//
// Every later message carries the id of the last RTR that was used silently, so that the receiver
// does not match it with that RTR's receive.
//
// Only the sender knows whether it is writing to the buffer, so cancelling an RTR takes its answer.
// MPI requires that a cancellation does not depend on the peer's program. So RTRs go only to a
// sender whose driver answers while the program computes, which its headers say by `kAnswersRtrs`.
namespace tsmpi {

/// In a header's `used_rtr`: the sender takes RTRs, and has not used one silently yet. Ids are
/// greater, and 0 means that it takes none.
constexpr uint8_t kAnswersRtrs = 1;

/// The start of an RTR's payload.
struct RtrTerms {
  uint32_t context;
  /// The receive's tag, which may be `kWildcard`.
  int64_t tag;
  /// The only tag that suits the RTR. Without an RTS, the receiver could not learn of another.
  int64_t expected_tag;
  uint64_t capacity;
  uint32_t sequence;
  uint16_t protocol;
  uint8_t id;

  /// The sequence number in the follow-ups of a message that is sent silently. Such a message uses
  /// up no number, so without the id a late follow-up would be taken for the next message's.
  [[nodiscard]] uint32_t silent_sequence() const { return sequence + (uint32_t{id} << 24); }

  [[nodiscard]] bool matches(const MatchKey& message) const {
    return context == message.context && (tag == kWildcard || tag == message.tag);
  }

  [[nodiscard]] bool suits(const MatchKey& message, uint64_t bytes, uint16_t its_protocol) const {
    return matches(message) && message.tag == expected_tag && bytes <= capacity &&
           its_protocol == protocol;
  }
};

/// An RTR as the sender keeps it.
struct Rtr {
  RtrTerms terms;
  /// The index of the receive at the peer.
  uint32_t receive;
  std::array<int64_t, kMaxNoticeWords> words;
};

/// The state of the RTRs between this rank and one peer.
struct RtrState {
  // As the sender. `usable` is an RTR that no message has used or made void yet.
  std::optional<Rtr> usable;
  uint8_t last_received_id = 0;
  uint8_t used_silently = 0;
  /// Sends whose RTS has left, and that wait for a CTS or a crossing RTR. The oldest is first.
  List<Request> awaiting_cts;
  RtsDelay delay;

  // As the receiver. `open` is the posted receive whose plan sends an RTR.
  Request* open = nullptr;
  /// Set once that RTR has been queued for sending.
  std::optional<RtrTerms> made;
  /// An RTR whose data arrived before any RTS. An RTS that it crossed may still follow.
  std::optional<RtrTerms> filled;
  /// The receive of that RTR, which may have completed since.
  Request* filled_receive = nullptr;
  uint8_t last_id = 0;
  /// The peer's `used_silently` as of its last message, and the tag of its last RTS.
  uint8_t peer_used_silently = 0;
  int64_t last_tag = 0;
};

}  // namespace tsmpi
