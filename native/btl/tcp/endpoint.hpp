#pragma once

#include <sys/uio.h>

#include <cstdint>
#include <optional>
#include <span>

#include "btl/common/burst.hpp"
#include "btl/common/endpoints.hpp"
#include "btl/common/gather.hpp"
#include "btl/common/keepalive.hpp"
#include "btl/common/software_rdma.hpp"
#include "btl/tcp/background_writer.hpp"
#include "btl/tcp/frame.hpp"
#include "util/block.hpp"

namespace tsmpi::tcp {

/// One connection. A transfer's data goes straight between the socket and registered memory.
class Endpoint : public EndpointState {
 public:
  Endpoint(const SoftwareKeyTable& keys, BackgroundWriter& background_writer)
      : background_writer_(background_writer), rdma_(keys, kMaxBulkBytes) {}

  void open(Descriptor socket) {
    socket_ = std::move(socket);
    push_entry_.socket = socket_.get();
  }
  [[nodiscard]] const Descriptor& socket() const { return socket_; }

  /// Closes the socket of an endpoint that has ended, and fails its transfers.
  void clear(const tsmpi_events& events) {
    background_writer_.push_timer().cancel(push_entry_);
    is_holding_ = false;
    socket_.reset();
    receive_buffer_ = {};
    outgoing_.reset();
    rdma_.fail_all(events);
  }

  // Writing (writing.cpp)

  /// With a `hold_time`, the kernel may hold the fragment back for so long, or until `push_held`.
  tsmpi_result send(const void* header, const Gather& payload, std::chrono::nanoseconds hold_time);
  [[nodiscard]] bool is_holding() const { return is_holding_; }
  void push_held() {
    if (std::exchange(is_holding_, false)) push(socket_.get());
  }
  void enqueue(tsmpi_transfer& transfer) { rdma_.enqueue(transfer); }
  /// Writes once, if there is anything to write. Returns whether that made progress.
  bool write(const tsmpi_events& events);
  /// Sends a disconnect. Returns whether the peer's host has acknowledged all that came before it.
  bool graceful_close();
  void on_background_write_done() { writing_in_background_ = false; }

  [[nodiscard]] bool has_output() const { return outgoing_ || rdma_.has_output(); }
  [[nodiscard]] bool can_write() const {
    return socket_ && !ended() && !writing_in_background_ && !write_failed_;
  }

  // Reading (reading.cpp)

  /// Reads once, and handles the frames that this completes. Returns whether anything came.
  bool read(const tsmpi_events& events);
  /// Before sleeping in the middle of a long frame: wake only when much more of it has arrived.
  void raise_low_water();
  void drop_low_water() { set_low_water(1); }

  /// Whether the last write found the socket full, so that room should end a sleep.
  bool stalled = false;
  /// Whether the poller is watching the socket for room.
  bool awaits_room = false;
  net::Keepalive::State keepalive;
  net::Burst burst;

 private:
  /// A frame that is not a fragment, while it is being written.
  struct Outgoing {
    Frame frame;
    ConstBytes payload;
    /// Counts the frame and its payload together.
    size_t written = 0;
  };

  /// `bytes` is the total of the parts. Returns how many the socket took.
  size_t write_parts(std::span<iovec> parts, size_t bytes, bool holds = false);
  /// Writes more of `outgoing_`. Returns whether the socket took any.
  bool write_outgoing();
  [[nodiscard]] bool is_outgoing_written() const {
    return outgoing_->written == sizeof(Frame) + outgoing_->payload.size();
  }
  tsmpi_result finish_in_background(const Frame& frame, const Gather& payload, size_t written);

  void set_low_water(int bytes);
  void parse(const tsmpi_events& events);
  void on_control_frame(const Frame& frame, const tsmpi_events& events);

  BackgroundWriter& background_writer_;
  Descriptor socket_;
  SoftwareRdma rdma_;

  PushTimer::Entry push_entry_;
  bool is_holding_ = false;
  std::optional<Outgoing> outgoing_;
  /// A fragment was refused, so the next transfer frame lets it go first.
  bool fragment_waits_ = false;
  bool writing_in_background_ = false;
  /// This does not end the endpoint, since what the peer sent earlier can still be read.
  bool write_failed_ = false;
  bool sent_disconnect_ = false;

  int low_water_ = 1;
  Block receive_buffer_;
  size_t buffered_bytes_ = 0;
  /// How many bytes the fragment at the front of the receive buffer lacks.
  size_t missing_ = 0;
};

}  // namespace tsmpi::tcp
