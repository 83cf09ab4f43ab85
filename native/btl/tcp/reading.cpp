// The reading half of an endpoint.
#include <algorithm>

#include "btl/common/socket.hpp"
#include "btl/tcp/endpoint.hpp"

namespace tsmpi::tcp {
namespace {

/// How far a read goes past what is known to be missing. Bulk data within it is copied once more.
constexpr size_t kReadAheadBytes = 4096;
constexpr size_t kReceiveBufferBytes = sizeof(Frame) + kMaxFragmentBytes + kReadAheadBytes;
constexpr const char* kMalformed = "it sent a malformed frame";

}  // namespace

void Endpoint::raise_low_water() {
  // Each wake-up takes some ten microseconds from a rank that computes. A frame's rest is sure to
  // come.
  constexpr uint32_t kWakeUpBytes = uint32_t{512} << 10;
  set_low_water(static_cast<int>(std::clamp<uint32_t>(incoming_.payload_bytes, 1, kWakeUpBytes)));
}

void Endpoint::set_low_water(int bytes) {
  if (std::exchange(low_water_, bytes) != bytes)
    ::setsockopt(socket_.get(), SOL_SOCKET, SO_RCVLOWAT, &bytes, sizeof bytes);
}

bool Endpoint::read(const tsmpi_events& events) {
  if (!socket_ || ended()) return false;
  if (!receive_buffer_.reserve(kReceiveBufferBytes)) {
    end("this process has run out of memory");
    return true;
  }

  std::byte* direct = incoming_.payload_bytes > 1 ? destination() : nullptr;
  const size_t direct_bytes = direct != nullptr ? incoming_.payload_bytes : 0;
  ssize_t count = 0;
  if (direct != nullptr) {
    std::array<iovec, 2> parts{iovec{direct, direct_bytes},
                               iovec{receive_buffer_.data(), sizeof(Frame)}};
    msghdr message{.msg_iov = parts.data(), .msg_iovlen = parts.size()};
    count = ::recvmsg(socket_.get(), &message, 0);
  } else {
    const size_t room = std::min(missing_ + kReadAheadBytes, kReceiveBufferBytes - buffered_bytes_);
    count = ::recv(socket_.get(), receive_buffer_.data() + buffered_bytes_, room, 0);
  }
  if (count < 0 && net::would_block(errno)) return false;
  if (count <= 0) {
    end(count == 0 ? "its process has ended" : "its connection broke", count == 0 ? 0 : errno);
    return true;
  }

  drop_low_water();
  const size_t placed = std::min(static_cast<size_t>(count), direct_bytes);
  if (placed > 0) on_bulk(placed, events);
  buffered_bytes_ += static_cast<size_t>(count) - placed;
  parse(events);
  return true;
}

void Endpoint::parse(const tsmpi_events& events) {
  ConstBytes rest(receive_buffer_.data(), buffered_bytes_);
  missing_ = 0;
  while (!ended() && !rest.empty()) {
    if (incoming_.payload_bytes > 0) {
      const ConstBytes part = rest.first(std::min<size_t>(rest.size(), incoming_.payload_bytes));
      if (std::byte* target = destination()) land_bytes(target, part);
      on_bulk(part.size(), events);
      rest = rest.subspan(part.size());
      continue;
    }
    if (rest.size() < sizeof(Frame)) break;
    const auto frame = load<Frame>(rest.data());
    if (frame.kind != FrameKind::Fragment) {
      begin(frame, events);
      rest = rest.subspan(sizeof frame);
      continue;
    }
    const size_t length = sizeof frame + frame.payload_bytes;
    if (frame.payload_bytes > kMaxFragmentBytes) return end(kMalformed);
    if (rest.size() < length) {
      missing_ = length - rest.size();
      break;
    }
    events.fragment(events.context, reinterpret_cast<tsmpi_endpoint*>(this), frame.header.data(),
                    rest.data() + sizeof frame, frame.payload_bytes);
    rest = rest.subspan(length);
  }
  if (!rest.empty() && rest.data() != receive_buffer_.data())
    std::memmove(receive_buffer_.data(), rest.data(), rest.size());
  buffered_bytes_ = rest.size();
}

void Endpoint::begin(const Frame& frame, const tsmpi_events& events) {
  const bool is_bulk = frame.kind == FrameKind::ReadData || frame.kind == FrameKind::WriteData;
  if (is_bulk != (frame.payload_bytes > 0) || frame.payload_bytes > kMaxBulkBytes)
    return end(kMalformed);
  // An answer to a write of which this side is still sending the last frame cannot be honest.
  const bool still_writing = outgoing_ && outgoing_->frame.kind == FrameKind::WriteData &&
                             outgoing_->frame.order.bytes == 0 && !unanswered_.empty() &&
                             unanswered_.front().next == nullptr;
  const tsmpi_transfer* answered =
      unanswered_.empty() || still_writing ? nullptr : &unanswered_.front();

  switch (frame.kind) {
    case FrameKind::ReadRequest:
      if (frame.order.bytes == 0) break;
      return answers_.push_back({.kind = FrameKind::ReadData, .order = frame.order});
    case FrameKind::ReadData:
      if (answered == nullptr || answered->is_write != 0 ||
          !fits(answered->moved, frame.payload_bytes, answered->bytes))
        break;
      [[fallthrough]];
    case FrameKind::WriteData: incoming_ = frame; return;
    case FrameKind::Written:
      if (answered == nullptr || answered->is_write == 0) break;
      return unanswered_.complete_front(events, TSMPI_OK);
    case FrameKind::Refused:
      if (answered == nullptr) break;
      return unanswered_.complete_front(events, TSMPI_DENIED);
    case FrameKind::Goodbye: return end("");
    default: break;
  }
  end(kMalformed);
}

std::byte* Endpoint::destination() {
  if (incoming_.kind == FrameKind::ReadData) {
    const tsmpi_transfer& transfer = unanswered_.front();
    return static_cast<std::byte*>(transfer.local) + transfer.moved;
  }
  // Checked each time and for all that is to come, since the memory may be released meanwhile.
  const RdmaRequest& order = incoming_.order;
  const uint64_t bytes = incoming_.payload_bytes + order.bytes;
  std::byte* target =
      bytes < order.bytes ? nullptr : keys_.resolve(order.key, order.address, bytes, true);
  write_refused_ |= target == nullptr;
  return write_refused_ ? nullptr : target;
}

void Endpoint::on_bulk(size_t bytes, const tsmpi_events& events) {
  incoming_.payload_bytes -= static_cast<uint32_t>(bytes);
  if (incoming_.kind == FrameKind::ReadData) {
    tsmpi_transfer& transfer = unanswered_.front();
    transfer.moved += bytes;
    if (transfer.moved == transfer.bytes) unanswered_.complete_front(events, TSMPI_OK);
    return;
  }
  incoming_.order.address += bytes;
  if (incoming_.payload_bytes == 0 && incoming_.order.bytes == 0) {
    answers_.push_back(
        {.kind = std::exchange(write_refused_, false) ? FrameKind::Refused : FrameKind::Written});
  }
}

}  // namespace tsmpi::tcp
