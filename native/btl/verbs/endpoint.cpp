#include "btl/verbs/endpoint.hpp"

#include "btl/common/socket.hpp"

namespace tsmpi::verbs {
namespace {

/// 4.096 µs × 2¹⁸ is about a second.
constexpr uint8_t kAcknowledgeTimeout = 18;

}  // namespace

void Endpoint::open(Descriptor socket, uint32_t window, uint32_t inline_bytes) {
  queues_.add_receives(window + kReservedReceives);
  window_ = window;
  create_pair(inline_bytes);
  own_ = {.address = initialize_pair(pair_.get(), queues_.port()),
          .window = window,
          .buffer_bytes = queues_.buffer_bytes()};
  socket_ = std::move(socket);
  send_setup(bytes_of(own_));
}

/// No query gives a device's limit for inline data, so this halves the size until it is accepted.
void Endpoint::create_pair(uint32_t inline_bytes) {
  for (;; inline_bytes /= 2) {
    ibv_qp_init_attr wanted{
        .send_cq = queues_.completions(),
        .recv_cq = queues_.completions(),
        .srq = queues_.receives(),
        .cap = {.max_send_wr = kSendQueueDepth, .max_send_sge = 2, .max_inline_data = inline_bytes},
        .qp_type = IBV_QPT_RC};
    pair_.reset(::ibv_create_qp(queues_.domain(), &wanted));
    inline_bytes_ = inline_bytes;
    if (pair_) return;
    if (inline_bytes == 0) throw_errno("ibv_create_qp");
  }
}

void Endpoint::connect_to(const QueuePairInfo& peer) {
  if (peer.buffer_bytes != own_.buffer_bytes)
    throw std::runtime_error("its fragments have another size");
  connect_pair(pair_.get(), queues_.port(), own_.address, peer.address, kAcknowledgeTimeout);
  credits_ = peer.window;
  send_setup(bytes_of(uint8_t{1}));
}

/// A new socket has room for the whole set-up. If it is broken, the next read reports that.
void Endpoint::send_setup(ConstBytes bytes) {
  ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
}

void Endpoint::on_socket_readable() {
  std::byte surplus{};
  const Bytes room = ready_ ? Bytes(&surplus, 1) : Bytes(setup_).subspan(setup_bytes_);
  const ssize_t count = ::recv(socket_.get(), room.data(), room.size(), 0);
  if (count < 0 && net::would_block(errno)) return;
  if (count <= 0 || ready_) return end("its process has ended");

  const bool had_info = setup_bytes_ >= sizeof(QueuePairInfo);
  setup_bytes_ += static_cast<size_t>(count);
  try {
    if (!had_info && setup_bytes_ >= sizeof(QueuePairInfo))
      connect_to(load<QueuePairInfo>(setup_.data()));
    ready_ = setup_bytes_ == setup_.size();
  } catch (const std::runtime_error& error) {
    end(error.what());
  }
}

void Endpoint::clear(const tsmpi_events& events) {
  pair_.reset();
  socket_.reset();
  window_ = 0;
  while (retired_ < posted_) retire(TSMPI_CLOSED, events);
  unposted_.fail_all(events);
  invalid_.fail_all(events);
}

}  // namespace tsmpi::verbs
