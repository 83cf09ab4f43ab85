#pragma once

#include <cstdint>

#include "tsmpi/transport.h"

namespace tsmpi {

enum class Kind : uint8_t {
  Eager,         ///< A whole message. The payload is its data.
  Announcement,  ///< A message that a protocol moves. The payload is its length, words, then data.
  Notice,        ///< From a notify step to an expect step. The payload is words.
  Fragment,      ///< Part of an announced message's data.
  Verdict,       ///< Ends the other side's request, whatever its plan still holds.
  Offer,         ///< From a receive that has no message yet. The payload is its terms, then words.
  Reply,         ///< An offer for an announced message. The payload is words.
  Withdrawal,    ///< Asks the sender to drop the offer that it holds.
  Withdrawn,     ///< The answer. The value is the id of the last offer that the sender has had.
  Credit,        ///< The value is how much of its messages' weight the receiver has let go of.
  Halt,          ///< This side has stopped its plan, and has nothing in flight.
  Restart,       ///< Announces a message again, for another protocol. The payload is words.
};

/// The front of every fragment. It names both ranks, since a transport may serve several engines.
struct Header {
  Kind kind;
  /// Eager and Announcement: the send's `Flag`s. Otherwise 1 if it comes from the receiver.
  uint8_t flags;
  /// Announcement: the protocol.
  uint8_t protocol;
  /// Eager, Announcement and Withdrawn: the id of the last offer that was used without a word.
  uint8_t used_offer;
  /// The message's place among those from its sender to its receiver.
  uint32_t sequence;
  int32_t source;
  int32_t destination;
  /// The request at the source, for replies.
  uint32_t origin;
  /// Eager and Announcement: the context. Otherwise the request at the destination.
  uint32_t target;
  /// Eager and Announcement: the tag. Fragment: the offset in the message. Notice: one more than
  /// the offset of the chunk that it is for, or 0.
  int64_t value;

  /// Notice and Fragment: the step that it is for. Verdict: the `StatusCode`. Restart: the
  /// protocol. It takes the place of two fields that they do not use.
  [[nodiscard]] uint16_t code() const { return static_cast<uint16_t>(protocol | used_offer << 8); }
};
static_assert(sizeof(Header) == TSMPI_HEADER_BYTES);

}  // namespace tsmpi
