// The writing half of an endpoint.
#include <linux/sockios.h>
#include <sys/ioctl.h>

#include <algorithm>

#include "btl/common/socket.hpp"
#include "btl/tcp/endpoint.hpp"

namespace tsmpi::tcp {
namespace {

/// Up to here, joining a frame and its payload is quicker than having the kernel gather them.
constexpr size_t kJoinedBytes = 512;

size_t length_of(const Frame& frame) { return sizeof frame + frame.payload_bytes; }

uint32_t bulk_part(uint64_t bytes) {
  return static_cast<uint32_t>(std::min<uint64_t>(bytes, kMaxBulkBytes));
}

/// What is left of a frame and its payload after the first `written` bytes.
std::array<ConstBytes, 2> rest_of(const Frame& frame, const std::byte* payload, size_t written) {
  const size_t of_frame = std::min(written, sizeof frame);
  return {bytes_of(frame).subspan(of_frame),
          ConstBytes(payload, frame.payload_bytes).subspan(written - of_frame)};
}

}  // namespace

size_t Endpoint::put(const Outgoing& outgoing) {
  const auto [head, body] = rest_of(outgoing.frame, outgoing.payload, outgoing.written);
  const size_t bytes = head.size() + body.size();
  ssize_t count = 0;
  if (bytes <= kJoinedBytes) {
    std::array<std::byte, kJoinedBytes> joined;
    copy_bytes(joined.data(), head);
    copy_bytes(joined.data() + head.size(), body);
    count = ::send(socket_.get(), joined.data(), bytes, MSG_NOSIGNAL);
  } else {
    std::array<iovec, 2> parts{iovec{const_cast<std::byte*>(head.data()), head.size()},
                               iovec{const_cast<std::byte*>(body.data()), body.size()}};
    const msghdr message{.msg_iov = parts.data(), .msg_iovlen = parts.size()};
    count = ::sendmsg(socket_.get(), &message, MSG_NOSIGNAL);
  }
  if (count < 0 && !net::would_block(errno)) {
    write_failed_ = true;
    // Whatever the cause, reading now comes to an end too, and reports it.
    ::shutdown(socket_.get(), SHUT_RDWR);
    return 0;
  }
  const size_t taken = count > 0 ? static_cast<size_t>(count) : 0;
  stalled = taken < bytes;
  return taken;
}

tsmpi_result Endpoint::send(const void* header, ConstBytes payload) {
  if (ended() || write_failed_) return TSMPI_CLOSED;
  Outgoing fragment{.frame = {.kind = FrameKind::Fragment,
                              .payload_bytes = static_cast<uint32_t>(payload.size())},
                    .payload = payload.data()};
  std::memcpy(fragment.frame.header.data(), header, TSMPI_HEADER_BYTES);
  const size_t written = can_write() && !outgoing_ ? put(fragment) : 0;
  fragment_waits_ = written == 0;
  if (written == 0) return write_failed_ ? TSMPI_CLOSED : TSMPI_AGAIN;
  if (written == length_of(fragment.frame)) [[likely]]
    return TSMPI_OK;

  safe::Vector<std::byte> rest;
  for (const ConstBytes part : rest_of(fragment.frame, payload.data(), written)) {
    rest.insert(rest.end(), part.begin(), part.end());
  }
  stalled = false;
  writing_in_background_ = background_writer_.submit(*this, socket_, std::move(rest));
  if (!writing_in_background_) end("this process has run out of descriptors or threads");
  return writing_in_background_ ? TSMPI_OK : TSMPI_CLOSED;
}

Endpoint::Outgoing Endpoint::next_own() {
  tsmpi_transfer& transfer = unposted_.front();
  const bool writes = transfer.is_write != 0;
  const uint64_t rest = transfer.bytes - transfer.moved;
  const uint32_t bytes = writes ? bulk_part(rest) : 0;
  const Outgoing outgoing{
      .frame = {.kind = writes ? FrameKind::WriteData : FrameKind::ReadRequest,
                .payload_bytes = bytes,
                .order = {.key = transfer.remote_key,
                          .address = transfer.remote + transfer.moved,
                          .bytes = rest - bytes}},
      .payload = static_cast<const std::byte*>(transfer.local) + transfer.moved};
  transfer.moved += bytes;
  if (!writes || bytes == rest) unanswered_.push(unposted_.pop());
  return outgoing;
}

Endpoint::Outgoing Endpoint::next_answer() {
  RdmaResponse& answer = answers_.front();
  RdmaRequest& order = answer.order;
  Outgoing outgoing{.frame = {.kind = answer.kind, .payload_bytes = 0}};
  if (answer.kind == FrameKind::ReadData) {
    outgoing.payload = keys_.resolve(order.key, order.address, order.bytes, false);
    if (outgoing.payload == nullptr) {
      outgoing.frame.kind = FrameKind::Refused;
    } else {
      outgoing.frame.payload_bytes = bulk_part(order.bytes);
      outgoing.frame.order = order;
      order.address += outgoing.frame.payload_bytes;
      order.bytes -= outgoing.frame.payload_bytes;
    }
  }
  if (outgoing.payload == nullptr || order.bytes == 0) answers_.pop_front();
  return outgoing;
}

bool Endpoint::write() {
  if (!can_write() || !has_output()) return false;
  if (!outgoing_) {
    // While the socket is full the fragment is still refused, and nothing has changed.
    if (std::exchange(fragment_waits_, false)) return !stalled;
    answered_last_ = !answers_.empty() && (unposted_.empty() || !answered_last_);
    outgoing_ = answered_last_ ? next_answer() : next_own();
  }

  const Frame& frame = outgoing_->frame;
  if (frame.kind == FrameKind::ReadData &&
      keys_.resolve(frame.order.key, frame.order.address, frame.payload_bytes, false) == nullptr) {
    end("it was reading memory that has been released");
    return true;
  }
  const size_t written = put(*outgoing_);
  outgoing_->written += written;
  if (outgoing_->written == length_of(frame)) outgoing_.reset();
  return written > 0;
}

bool Endpoint::graceful_close() {
  if (!socket_ || ended() || write_failed_) return true;
  if (!said_goodbye_ && !has_output()) {
    said_goodbye_ = true;
    answers_.push_back({.kind = FrameKind::Goodbye});
    fragment_waits_ = false;
    write();
  }
  // Closing earlier could lose data: one more packet from the peer would reset the connection.
  int unacknowledged = 0;
  ::ioctl(socket_.get(), SIOCOUTQ, &unacknowledged);
  return !has_output() && !writing_in_background_ &&
         static_cast<size_t>(unacknowledged) <= sizeof(Frame);
}

}  // namespace tsmpi::tcp
