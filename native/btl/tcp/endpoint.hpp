#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "btl/common/link_watch.hpp"
#include "btl/tcp/courier.hpp"
#include "btl/tcp/frame.hpp"
#include "util/block.hpp"
#include "util/registrations.hpp"
#include "util/transfer_queue.hpp"

namespace tsmpi::tcp {

/// One connection. Reads and writes go straight between the socket and registered memory.
class Endpoint {
 public:
  Endpoint(const Registrations& registrations, Courier& courier)
      : registrations_(registrations), courier_(courier) {}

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
  void enqueue(tsmpi_transfer& transfer) { fresh_.push(transfer); }
  /// Writes once, if there is anything to write. Returns whether that changed anything.
  bool write();
  /// Sends a goodbye, and returns whether the peer's host has all that came before it.
  bool take_leave();
  void on_courier_returned() { with_courier_ = false; }

  [[nodiscard]] bool has_output() const {
    return outgoing_ || !fresh_.empty() || !answers_.empty();
  }
  [[nodiscard]] bool can_write() const {
    return socket_ && !ended() && !with_courier_ && !write_failed_;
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
  bool listed = false;
  net::LinkWatch::Pulse pulse;

 private:
  /// What the peer is owed: the rest of a read, or the end of a transfer.
  struct Answer {
    FrameKind kind;
    Order order{};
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

  const Registrations& registrations_;
  Courier& courier_;
  Descriptor socket_;
  std::optional<safe::String> reason_;
  int error_number_ = 0;

  TransferQueue fresh_;
  TransferQueue unanswered_;
  safe::Deque<Answer> answers_;
  std::optional<Outgoing> outgoing_;
  bool answered_last_ = false;
  /// A fragment was refused, and gets the next turn.
  bool fragment_waits_ = false;
  bool with_courier_ = false;
  /// What the peer sent before it went can still be read.
  bool write_failed_ = false;
  bool said_goodbye_ = false;

  int low_water_ = 1;
  Block inbox_;
  size_t inbox_bytes_ = 0;
  /// The bytes that the frame at the front of the inbox lacks.
  size_t missing_ = 0;
  /// The read or write that is arriving. Its length and address advance as it does.
  Frame incoming_{};
  bool write_refused_ = false;
};

}  // namespace tsmpi::tcp
