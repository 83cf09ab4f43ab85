#pragma once

#include <cstddef>
#include <cstdint>

#include "tsmpi/transport.h"

namespace tsmpi {

/// "Words" are the 64-bit integers that the two sides of a protocol's plan exchange.
enum class FragmentKind : uint8_t {
  Eager,         ///< A whole message. Payload: its data.
  Rts,           ///< Request to send. Payload: the length, the plan's words, then leading data.
  Notify,        ///< From a notify step to an expect or a watch step. Payload: words.
  Data,          ///< Part of a rendezvous message's data.
  Fin,           ///< Completes the peer's request, even if its plan has steps left.
  Rtr,           ///< Ready to receive, before any RTS. Payload: `RtrTerms`, then words.
  Cts,           ///< Clear to send, in answer to an RTS. Payload: words.
  CancelRtr,     ///< Asks the sender to drop the RTR that it keeps.
  RtrCancelled,  ///< The answer. `value` is the id of the last RTR that the sender received.
  Credit,        ///< Flow control. See `pml/credit.hpp`.
  Abort,         ///< This side has stopped its plan, and has nothing in flight.
  Retry,         ///< Restarts a matched message with another protocol. Payload: words.
  Multicast,     ///< As `Eager`, for several receivers. It has no `sequence` or `destination`.
  Access,        ///< Part of an access to a window. See `osc/window_wire.hpp` for these five.
  AccessReply,   ///< Answers one or more of those.
  Lock,          ///< Asks for a window's lock.
  LockReply,     ///< Grants or refuses it.
  Unlock,        ///< Releases it.
};

/// The start of every fragment. It names both ends, because a transport may serve several engines.
/// Such a transport reads `kind` (which must stay below 0xF0), `source` and `destination`.
struct Header {
  FragmentKind kind;
  /// Eager and Rts: the send's `Flag`s. Follow-ups: 1 if it comes from the receiver.
  uint8_t flags;
  /// Rts: the protocol.
  uint8_t protocol;
  /// Eager, Rts and RtrCancelled: the id of the last RTR that was used without an RTS. See
  /// also `kAnswersRtrs`.
  uint8_t used_rtr;
  /// The message's number among those from its sender to its receiver.
  uint32_t sequence;
  /// The process indices of both ends.
  int32_t source;
  int32_t destination;
  /// The index of the request at the source, to which follow-ups are addressed.
  uint32_t origin;
  /// Eager and Rts: the context. Follow-ups: the index of the request at the destination.
  uint32_t target;
  /// Eager and Rts: the tag. Data: the offset in the message. Notify: 0, or one more than the
  /// offset of the chunk that it is for.
  int64_t value;

  /// Notify and Data: the step that it is for. Fin: the `StatusCode`. Retry: the protocol. Cts:
  /// 1 if the receive would have sent an RTR, had it come first. It is stored in two fields that
  /// these kinds do not use.
  [[nodiscard]] uint16_t code() const { return static_cast<uint16_t>(protocol | used_rtr << 8); }
};
static_assert(sizeof(Header) == TSMPI_HEADER_BYTES);
static_assert(offsetof(Header, kind) == offsetof(tsmpi_header, kind) &&
                  offsetof(Header, source) == offsetof(tsmpi_header, source) &&
                  offsetof(Header, destination) == offsetof(tsmpi_header, destination),
              "a transport that several ranks share routes by these fields");

}  // namespace tsmpi
