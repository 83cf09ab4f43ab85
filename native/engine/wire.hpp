#pragma once

#include <cstdint>

#include "tsmpi/transport.h"

namespace tsmpi {

enum class Kind : uint8_t {
  Eager,         ///< A whole message. The payload is its data.
  Announcement,  ///< A message that a protocol moves. The payload is its length, then words.
  Notice,        ///< From a notify step to an expect step. The payload is words.
  Fragment,      ///< Part of an announced message's data.
  Verdict,       ///< Ends the other side's request, whatever its plan still holds.
};

/// The front of every fragment. It names both ranks, since a transport may serve several engines.
struct Header {
  Kind kind;
  /// Eager and Announcement: the send's `Flag`s. Otherwise 1 if it comes from the receiver.
  uint8_t flags;
  /// Announcement: the protocol. Notice and Fragment: the step it is for. Verdict: the `Outcome`.
  uint16_t code;
  /// The message's place among those from its sender to its receiver.
  uint32_t sequence;
  int32_t source;
  int32_t destination;
  /// The request at the source, for replies.
  uint32_t origin;
  /// Eager and Announcement: the context. Otherwise the request at the destination.
  uint32_t target;
  /// Eager and Announcement: the tag. Fragment: the offset in the message.
  int64_t value;
};
static_assert(sizeof(Header) == TSMPI_HEADER_BYTES);

}  // namespace tsmpi
