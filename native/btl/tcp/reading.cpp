// The reading half of an endpoint.
#include <algorithm>

#include "btl/common/socket.hpp"
#include "btl/tcp/endpoint.hpp"

namespace tsmpi::tcp {
namespace {

/// How much more a read asks for than is known to be missing. A transfer's data within that goes
/// through the receive buffer, and so is copied once more.
constexpr size_t kReadAheadBytes = 4096;
constexpr size_t kReceiveBufferBytes = sizeof(Frame) + kMaxFragmentBytes + kReadAheadBytes;
constexpr const char* kMalformed = "it sent a malformed frame";

}  // namespace

void Endpoint::raise_low_water() {
  // Each wake-up takes about ten microseconds from a rank that is computing. Waiting for more is
  // safe, since the rest of a frame is sure to come.
  constexpr uint32_t kWakeUpBytes = uint32_t{512} << 10;
  set_low_water(static_cast<int>(std::clamp<uint64_t>(rdma_.payload_left(), 1, kWakeUpBytes)));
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

  // A single byte goes through the buffer, so that `copy_transferred` stores it.
  std::byte* direct = rdma_.payload_left() > 1 ? rdma_.destination() : nullptr;
  const size_t direct_bytes = direct != nullptr ? rdma_.payload_left() : 0;
  ssize_t count = 0;
  if (direct != nullptr) {
    std::array<iovec, 2> parts{iovec{direct, direct_bytes},
                               iovec{receive_buffer_.data(), sizeof(Frame)}};
    msghdr message = net::message_of(parts);
    count = ::recvmsg(socket_.get(), &message, 0);
  } else {
    const size_t room = std::min(missing_ + kReadAheadBytes, kReceiveBufferBytes - buffered_bytes_);
    count = ::recv(socket_.get(), receive_buffer_.data() + buffered_bytes_, room, 0);
  }
  if (count < 0 && net::would_block(errno)) return false;
  if (count <= 0) {
    end_with_errno(count == 0 ? "its process has ended" : "its connection broke",
                   count == 0 ? 0 : errno);
    return true;
  }

  drop_low_water();
  const size_t placed = std::min(static_cast<size_t>(count), direct_bytes);
  if (placed > 0) rdma_.on_placed(placed, events);
  buffered_bytes_ += static_cast<size_t>(count) - placed;
  parse(events);
  return true;
}

void Endpoint::parse(const tsmpi_events& events) {
  ConstBytes rest(receive_buffer_.data(), buffered_bytes_);
  missing_ = 0;
  while (!ended() && !rest.empty()) {
    if (rdma_.payload_left() > 0) {
      const ConstBytes part = rest.first(std::min<size_t>(rest.size(), rdma_.payload_left()));
      rdma_.on_payload(part, events);
      rest = rest.subspan(part.size());
      continue;
    }
    if (rest.size() < sizeof(Frame)) break;
    const auto frame = load<Frame>(rest.data());
    if (frame.kind != FrameKind::Fragment) {
      on_control_frame(frame, events);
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

void Endpoint::on_control_frame(const Frame& frame, const tsmpi_events& events) {
  if (frame.kind == FrameKind::Disconnect && frame.payload_bytes == 0) return end_gracefully();
  if (frame.kind != FrameKind::Rdma || !rdma_.on_header(frame.rdma, frame.payload_bytes, events))
    end(kMalformed);
}

}  // namespace tsmpi::tcp
