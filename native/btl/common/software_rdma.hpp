#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "btl/common/software_key_table.hpp"
#include "btl/common/transfer_queue.hpp"
#include "tsmpi/transport.h"
#include "util/bytes.hpp"
#include "util/safe_containers.hpp"

// Transfers over a channel that only carries messages in order, such as a socket or a ring.
//
//   The initiator sends    The target responds
//   Read                   ReadData, one or more
//   Write, one or more     Done
//   Put, one or more       nothing
//   Atomic                 ReadData, with the old value
//   Flush                  Done
//
// Denied ends any response early. For a refused put, it is the response to the next flush.
// Responses come in the order of their requests, so no message needs an id.
namespace tsmpi {

enum class RdmaKind : uint64_t { Read, Write, Put, Atomic, Flush, ReadData, Done, Denied };

/// It takes the place of a fragment's header in the channel.
struct RdmaHeader {
  RdmaKind kind;
  uint64_t key;
  uint64_t address;
  /// Read and Atomic: how many bytes to access. Write and Put: how many follow this message's.
  uint64_t bytes;
};
static_assert(sizeof(RdmaHeader) == TSMPI_HEADER_BYTES);

struct RdmaMessage {
  RdmaHeader header;
  ConstBytes payload;
};

/// One end of a channel, as both initiator and target. It does no I/O and buffers no data: it tells
/// the transport which registered memory a payload comes from or goes to.
class SoftwareRdma {
 public:
  SoftwareRdma(const SoftwareKeyTable& keys, uint64_t max_payload_bytes)
      : keys_(keys), max_payload_bytes_(max_payload_bytes) {}

  /// Takes over a transfer, of which the first `moved` bytes are done already.
  void enqueue(tsmpi_transfer& transfer) { unposted_.push(transfer); }
  /// Whether any transfer from this end may not have taken effect yet.
  [[nodiscard]] bool needs_flush() const {
    return has_unflushed_put_ || !unposted_.empty() || !awaiting_response_.empty();
  }
  /// Completes every transfer with TSMPI_CLOSED.
  void fail_all(const tsmpi_events& events);

  // Sending

  [[nodiscard]] bool has_output() const { return !unposted_.empty() || !responses_.empty(); }
  /// What to send next, given `has_output`. Requests and responses take turns. Nothing changes
  /// until `on_sent`, so a channel that is full may drop the message and ask again.
  [[nodiscard]] RdmaMessage next_message() const;
  /// For a channel that sends a message in pieces: whether its payload has been released since.
  [[nodiscard]] bool is_released(const RdmaMessage& message) const;
  /// The channel has taken all of the message.
  void on_sent(const RdmaMessage& message, const tsmpi_events& events);

  // Receiving

  /// Starts on a message. Returns false if a correct peer would not have sent it.
  [[nodiscard]] bool on_header(const RdmaHeader& header, uint64_t payload_bytes,
                               const tsmpi_events& events);
  /// How much of that message's payload has yet to arrive.
  [[nodiscard]] uint64_t payload_left() const { return payload_left_; }
  /// Where the rest of it goes, or null if it is refused. Valid until memory is next released.
  std::byte* destination();
  /// This many bytes have been placed at `destination`, or dropped.
  void on_placed(uint64_t bytes, const tsmpi_events& events);
  /// Places the next part of the payload by copying it.
  void on_payload(ConstBytes part, const tsmpi_events& events);

 private:
  struct Response {
    /// For ReadData, the range that has yet to be sent.
    RdmaHeader header;
    bool is_atomic = false;
    std::array<std::byte, sizeof(uint64_t)> old_value{};
  };

  [[nodiscard]] RdmaMessage next_request() const;
  [[nodiscard]] RdmaMessage next_response() const;
  [[nodiscard]] bool expects(const RdmaHeader& response, uint64_t payload_bytes) const;
  void respond(bool denied);
  void serve_atomic();

  const SoftwareKeyTable& keys_;
  uint64_t max_payload_bytes_;

  TransferQueue unposted_;
  TransferQueue awaiting_response_;
  bool has_unflushed_put_ = false;
  /// A deque, since a message may point at an `old_value` while more responses are added.
  safe::Deque<Response> responses_;
  bool responded_last_ = false;

  /// The message that is arriving. Its address advances with its payload.
  RdmaHeader incoming_{};
  uint64_t payload_left_ = 0;
  tsmpi_atomic incoming_atomic_{};
  /// Whether part of the arriving write or put has been refused.
  bool write_denied_ = false;
  /// Whether a put has been refused since the last flush.
  bool put_denied_ = false;
};

}  // namespace tsmpi
