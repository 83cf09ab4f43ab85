// The writing half of an endpoint.
#include <linux/sockios.h>
#include <sys/ioctl.h>

#include <algorithm>

#include "btl/common/socket.hpp"
#include "btl/tcp/endpoint.hpp"

namespace tsmpi::tcp {
namespace {

/// Up to this size, joining a frame and its payload here is quicker than a gathering system call.
constexpr size_t kJoinedBytes = 512;

iovec part_of(const void* data, size_t bytes) { return {const_cast<void*>(data), bytes}; }

}  // namespace

size_t Endpoint::write_parts(std::span<iovec> parts, size_t bytes, bool holds) {
  const int flags = holds ? MSG_NOSIGNAL | MSG_MORE : MSG_NOSIGNAL;
  ssize_t count = 0;
  if (bytes <= kJoinedBytes) {
    std::array<std::byte, kJoinedBytes> joined;
    std::byte* next = joined.data();
    for (const iovec& part : parts) {
      copy_bytes(next, ConstBytes(static_cast<const std::byte*>(part.iov_base), part.iov_len));
      next += part.iov_len;
    }
    count = ::send(socket_.get(), joined.data(), bytes, flags);
  } else {
    const msghdr message = net::message_of(parts);
    count = ::sendmsg(socket_.get(), &message, flags);
  }
  if (count < 0 && !net::would_block(errno)) {
    write_failed_ = true;
    // Whatever the cause, this makes reading reach the end of the stream, which ends the endpoint.
    ::shutdown(socket_.get(), SHUT_RDWR);
    return 0;
  }
  const size_t taken = count > 0 ? static_cast<size_t>(count) : 0;
  stalled = taken < bytes;
  if (taken > 0) is_holding_ = holds;
  return taken;
}

tsmpi_result Endpoint::send(const void* header, const Gather& payload,
                            std::chrono::nanoseconds hold_time) {
  if (ended() || write_failed_) return TSMPI_CLOSED;
  Frame frame{.kind = FrameKind::Fragment, .payload_bytes = static_cast<uint32_t>(payload.size())};
  std::memcpy(frame.header.data(), header, TSMPI_HEADER_BYTES);
  std::array<iovec, 1 + TSMPI_MAX_PARTS> parts;
  size_t count = 0;
  parts[count++] = part_of(&frame, sizeof frame);
  for (const tsmpi_part& part : payload.parts()) parts[count++] = part_of(part.data, part.bytes);

  const size_t bytes = sizeof frame + payload.size();
  const bool holds = hold_time.count() > 0;
  const size_t written =
      can_write() && !outgoing_ ? write_parts(std::span(parts).first(count), bytes, holds) : 0;
  if (holds && written > 0) background_writer_.push_timer().schedule(push_entry_, hold_time);
  fragment_waits_ = written == 0;
  if (written == 0) return write_failed_ ? TSMPI_CLOSED : TSMPI_AGAIN;
  if (written == bytes) [[likely]]
    return TSMPI_OK;
  return finish_in_background(frame, payload, written);
}

tsmpi_result Endpoint::finish_in_background(const Frame& frame, const Gather& payload,
                                            size_t written) {
  safe::Vector<std::byte> rest(sizeof frame + payload.size());
  copy_bytes(rest.data(), bytes_of(frame));
  copy_bytes(rest.data() + sizeof frame, payload);
  rest.erase(rest.begin(), rest.begin() + static_cast<ptrdiff_t>(written));
  stalled = false;
  writing_in_background_ = background_writer_.submit(*this, socket_, std::move(rest));
  if (!writing_in_background_) end("this process has run out of descriptors or threads");
  return writing_in_background_ ? TSMPI_OK : TSMPI_CLOSED;
}

bool Endpoint::write_outgoing() {
  const size_t of_frame = std::min(outgoing_->written, sizeof(Frame));
  const ConstBytes head = bytes_of(outgoing_->frame).subspan(of_frame);
  const ConstBytes body = outgoing_->payload.subspan(outgoing_->written - of_frame);
  std::array parts{part_of(head.data(), head.size()), part_of(body.data(), body.size())};
  const size_t written = write_parts(parts, head.size() + body.size());
  outgoing_->written += written;
  return written > 0;
}

bool Endpoint::write(const tsmpi_events& events) {
  if (!can_write() || !has_output()) return false;
  if (!outgoing_) {
    // Leave this poll to the fragment. If the socket is still full, that is no progress.
    if (std::exchange(fragment_waits_, false)) return !stalled;
    const RdmaMessage next = rdma_.next_message();
    outgoing_ = {.frame = {.kind = FrameKind::Rdma,
                           .payload_bytes = static_cast<uint32_t>(next.payload.size()),
                           .rdma = next.header},
                 .payload = next.payload};
  }

  const bool is_rdma = outgoing_->frame.kind == FrameKind::Rdma;
  if (is_rdma && rdma_.is_released({outgoing_->frame.rdma, outgoing_->payload})) {
    end("it was reading memory that has been released");
    return true;
  }
  const bool moved = write_outgoing();
  if (is_outgoing_written()) {
    if (is_rdma) rdma_.on_sent({outgoing_->frame.rdma, outgoing_->payload}, events);
    outgoing_.reset();
  }
  return moved;
}

bool Endpoint::graceful_close() {
  if (!socket_ || ended() || write_failed_) return true;
  if (!sent_disconnect_ && !has_output()) {
    sent_disconnect_ = true;
    outgoing_ = {.frame = {.kind = FrameKind::Disconnect, .payload_bytes = 0}};
    if (can_write() && write_outgoing() && is_outgoing_written()) outgoing_.reset();
  }
  // Closing earlier could lose data: one more packet from the peer would reset the connection.
  int unacknowledged = 0;
  ::ioctl(socket_.get(), SIOCOUTQ, &unacknowledged);
  return !has_output() && !writing_in_background_ &&
         static_cast<size_t>(unacknowledged) <= sizeof(Frame);
}

}  // namespace tsmpi::tcp
