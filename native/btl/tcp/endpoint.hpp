#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "btl/common/keepalive.hpp"
#include "btl/common/software_key_table.hpp"
#include "btl/common/transfer_queue.hpp"
#include "btl/tcp/background_writer.hpp"
#include "btl/tcp/frame.hpp"
#include "util/block.hpp"

namespace tsmpi::tcp {

/// One connection. Reads and writes go straight between the socket and registered memory.
class Endpoint {
 public:
  Endpoint(const SoftwareKeyTable& keys, BackgroundWriter& background_writer)
      : keys_(keys), background_writer_(background_writer) {}

  // Its life (endpoint.cpp)

  void open(Descriptor socket);
  /// Only the first call counts. An empty reason stands for a goodbye.
  void end(std::string_view reason, int error_number = 0);
  /// Closes the socket of an endpoint that has ended, and fails its transfers.
  void clear(const tsmpi_events& events);

  [[nodiscard]] const Descriptor& socket() const { return socket_; }
  [[nodiscard]] bool ended() const { return reason_.has_value(); }
  [[nodiscard]] std::string reason() const;

  // Writing (writing.cpp)

  tsmpi_result send(const void* header, ConstBytes payload);
  void enqueue(tsmpi_transfer& transfer) { unposted_.push(transfer); }
  /// Writes once, if there is anything to write. Returns whether that changed anything.
  bool write();
  /// Sends a goodbye, and returns whether the peer's host has all that came before it.
  bool graceful_close();
  void on_background_write_done() { writing_in_background_ = false; }

  [[nodiscard]] bool has_output() const {
    return outgoing_ || !unposted_.empty() || !answers_.empty();
  }
  [[nodiscard]] bool can_write() const {
    return socket_ && !ended() && !writing_in_background_ && !write_failed_;
  }

  // Reading (reading.cpp)

  /// Reads once, and acts on what that completes. Returns whether anything came.
  bool read(const tsmpi_events& events);
  /// For a sleeper: in the middle of a long frame, the socket reports data only in large helpings.
  void raise_low_water();
  void drop_low_water() { set_low_water(1); }

  /// Whether something found the socket full, and would like to be woken when it has room.
  bool stalled = false;
  /// Whether the poller watches its socket for that.
  bool awaits_room = false;
  /// Whether the engine holds this endpoint and has not been told that it is closed.
  bool connected = false;
  /// Whether it is in the transport's list of endpoints that need attention.
  bool pending = false;
  net::Keepalive::State keepalive;

 private:
  /// What the peer is owed: the rest of a read, or the end of a transfer.
  struct RdmaResponse {
    FrameKind kind;
    RdmaRequest order{};
  };

  struct Outgoing {
    Frame frame;
    const std::byte* payload = nullptr;
    /// Of the frame and its payload together.
    size_t written = 0;
  };

  /// Returns how many bytes the socket took.
  size_t put(const Outgoing& outgoing);
  Outgoing next_own();
  Outgoing next_answer();

  void set_low_water(int bytes);
  void parse(const tsmpi_events& events);
  void begin(const Frame& frame, const tsmpi_events& events);
  /// Where the next bytes of a read or a write go. Null if they are refused.
  std::byte* destination();
  void on_bulk(size_t bytes, const tsmpi_events& events);

  const SoftwareKeyTable& keys_;
  BackgroundWriter& background_writer_;
  Descriptor socket_;
  std::optional<safe::String> reason_;
  int error_number_ = 0;

  TransferQueue unposted_;
  TransferQueue unanswered_;
  safe::Deque<RdmaResponse> answers_;
  std::optional<Outgoing> outgoing_;
  bool answered_last_ = false;
  /// A fragment was refused, and gets the next turn.
  bool fragment_waits_ = false;
  bool writing_in_background_ = false;
  /// What the peer sent before it went can still be read.
  bool write_failed_ = false;
  bool said_goodbye_ = false;

  int low_water_ = 1;
  Block receive_buffer_;
  size_t buffered_bytes_ = 0;
  /// The bytes that the frame at the front of the inbox lacks.
  size_t missing_ = 0;
  /// The read or write that is arriving. Its length and address advance as it does.
  Frame incoming_{};
  bool write_refused_ = false;
};

}  // namespace tsmpi::tcp
