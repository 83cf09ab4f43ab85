#include "btl/verbs/endpoint.hpp"

#include "btl/common/socket.hpp"

namespace tsmpi::verbs {

void Endpoint::open(Descriptor socket, const ConnectionOptions& options) {
  options_ = options;
  create_pair(queues_.add_connection(options.window));
  window_ = options.window;
  own_ = {.address = initialize_pair(pair_.get(), queues_.port()),
          .window = options.window,
          .buffer_bytes = queues_.buffer_bytes(),
          .flush_source = queues_.flush_source(),
          .keeps_socket = static_cast<uint64_t>(options.keeps_socket)};
  socket_ = std::move(socket);
  send_setup(bytes_of(own_));
}

/// No query gives a device's limit for inline data, so this halves the size until it is accepted.
void Endpoint::create_pair(const QueueGroup& group) {
  for (uint32_t inline_bytes = options_.inline_bytes;; inline_bytes /= 2) {
    ibv_qp_init_attr wanted{
        .send_cq = group.completions(),
        .recv_cq = group.completions(),
        .srq = group.receives(),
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
  connect_pair(pair_.get(), queues_.port(), own_.address, peer.address,
               options_.acknowledge_timeout);
  const DataOrder& needed = options_.order;
  const DataOrder order = needed.reads || needed.writes ? data_order_of(pair_.get()) : DataOrder();
  if ((needed.reads && !order.reads) || (needed.writes && !order.writes)) {
    throw std::runtime_error(
        "the device does not keep this connection's data in order. Set btl_verbs_in_order to "
        "false");
  }
  options_.keeps_socket &= peer.keeps_socket != 0;
  flush_source_ = peer.flush_source;
  credits_ = peer.window;
  send_setup(bytes_of(uint8_t{1}));
}

/// A new socket has room for the whole set-up. If it is broken, the next read reports that.
void Endpoint::send_setup(ConstBytes bytes) {
  ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
}

void Endpoint::on_socket_readable(const Poller& poller) {
  std::byte surplus{};
  const bool was_set_up = setup_bytes_ == setup_.size();
  const Bytes room = was_set_up ? Bytes(&surplus, 1) : Bytes(setup_).subspan(setup_bytes_);
  const ssize_t count = ::recv(socket_.get(), room.data(), room.size(), 0);
  if (count < 0 && net::would_block(errno)) return;
  if (count <= 0 || was_set_up) return end("its process has ended");
  if (ended()) return;

  const bool had_info = setup_bytes_ >= sizeof(QueuePairInfo);
  setup_bytes_ += static_cast<size_t>(count);
  try {
    if (!had_info && setup_bytes_ >= sizeof(QueuePairInfo))
      connect_to(load<QueuePairInfo>(setup_.data()));
  } catch (const std::runtime_error& error) {
    return end(error.what());
  }
  if (setup_bytes_ > sizeof(QueuePairInfo) && !std::exchange(ready_, true))
    send_setup(bytes_of(uint8_t{1}));
  if (setup_bytes_ < setup_.size() || options_.keeps_socket) return;
  poller.remove(socket_.get());
  socket_.reset();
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
