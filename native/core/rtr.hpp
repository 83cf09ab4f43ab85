#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "core/request.hpp"

// A receive offers its buffer before its message has come, if its protocol starts at the receiver.
//
// It does so only if no earlier receive could take a message of its own, and each peer has one such
// offer at a time. The offer names the number of the sender's next message. Then:
//
// - If the sender has sent nothing since, it keeps the offer until its first message that the
//   receive covers. If the offer suits that, it is used: silently if the lengths are equal, and
//   otherwise with an announcement that says so.
// - If the offer has crossed the announcement of that very message, and suits it, it is used too.
// - In any other case it is void. The receiver can tell, and answers the announcement afresh.
//
// Every later message names the last offer that was used silently, so that it cannot take that
// receive.
namespace tsmpi {

/// The front of an offer's payload.
struct OfferTerms {
  uint32_t context;
  /// The receive's, which may be `kWildcard`.
  int64_t tag;
  /// The one tag that suits it, since a silent sender could not tell it another.
  int64_t expected_tag;
  uint64_t capacity;
  uint32_t sequence;
  uint16_t protocol;
  uint8_t id;

  /// What stands for the message's number in later notices, if it is never announced. Such messages
  /// take no number, so without the id a late notice would be taken for the next one's.
  [[nodiscard]] uint32_t silent_sequence() const { return sequence + (uint32_t{id} << 24); }

  [[nodiscard]] bool covers(const MatchKey& message) const {
    return context == message.context && (tag == kWildcard || tag == message.tag);
  }

  [[nodiscard]] bool suits(const MatchKey& message, uint64_t bytes, uint16_t its_protocol) const {
    return covers(message) && message.tag == expected_tag && bytes <= capacity &&
           its_protocol == protocol;
  }
};

/// An offer as the sender holds it.
struct Offer {
  OfferTerms terms;
  /// The receive's name on the wire.
  uint32_t receive;
  std::array<int64_t, kMaxNoticeWords> words;
};

/// The offers between this rank and one peer.
struct Offers {
  // As the sender.
  std::optional<Offer> held;
  uint8_t last_heard_id = 0;
  uint8_t used_silently = 0;
  /// Announced sends that wait for an offer, oldest first.
  List<Request> unanswered;

  // As the receiver.
  Request* open = nullptr;
  /// Set once the open offer has been made.
  std::optional<OfferTerms> made;
  /// An offer whose data came before any word of it. An announcement that it crossed may follow.
  std::optional<OfferTerms> filled;
  /// Its receive, which may have ended since.
  Request* filled_receive = nullptr;
  uint8_t last_id = 0;
  /// What the peer's last message said of `used_silently`, and its last announced tag.
  uint8_t heard_used = 0;
  int64_t last_tag = 0;
};

}  // namespace tsmpi
