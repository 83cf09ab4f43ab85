#include "btl/verbs/transport.hpp"

#include <algorithm>

#include "btl/common/transport_adapter.hpp"

namespace tsmpi::verbs {
namespace {

using Adapter = TransportAdapter<Transport, Endpoint>;

/// A request is given up after one to two such shares of the link timeout. The wait for a keepalive
/// takes up to a quarter more.
constexpr int kRetryShares = 4;

}  // namespace

Transport::Transport(const Options& options, net::ConnectorOptions listening)
    : tsmpi_transport{.version = TSMPI_TRANSPORT_VERSION_2,
                      .max_fragment_bytes = options.fragment_bytes,
                      .operations = &Adapter::kOperations,
                      .size = sizeof(tsmpi_transport),
                      .capabilities = TSMPI_CAP_GATHER | TSMPI_CAP_FLUSH},
      options_(options),
      port_(options.port),
      queues_(port_, {.fragment_bytes = options.fragment_bytes,
                      .send_buffers = options.send_buffers,
                      .first_window = options.window_of(0)}),
      order_(options.uses_data_order ? queues_.ask_data_order() : DataOrder()),
      connector_(std::move(listening)) {
  descriptor = poller_.descriptor();
  max_transfer_bytes = port_.state.max_msg_sz;
  if (port_.has_atomics()) capabilities |= TSMPI_CAP_ATOMICS;
  if (port_.limits.atomic_cap == IBV_ATOMIC_GLOB) capabilities |= TSMPI_CAP_COHERENT_ATOMICS;
  poller_.add(connector_.results().descriptor(), EPOLLIN, nullptr);
  poller_.add(keepalive_.descriptor(), EPOLLIN, nullptr);
  poller_.add(queues_.channel()->fd, EPOLLIN, nullptr);
}

Endpoint* Transport::connect(ConstBytes address) {
  std::optional<net::Target> target = net::Target::parse(address);
  if (!target) return nullptr;
  Endpoint& endpoint = endpoints_.find_or_add(target->key, queues_);
  connector_.connect(std::move(*target));
  return endpoints_.connect(endpoint);
}

tsmpi_result Transport::register_memory(const tsmpi_memory& memory,
                                        tsmpi_registration& registration) {
  const unsigned access = memory.writable != 0 ? IBV_ACCESS_LOCAL_WRITE | port_.remote_access()
                                               : unsigned{IBV_ACCESS_REMOTE_READ};
  const ibv_mr* region =
      (::ibv_reg_mr)(queues_.domain(), memory.address, memory.bytes, static_cast<int>(access));
  if (region == nullptr) return TSMPI_NO_MEMORY;
  registration.handle = reinterpret_cast<uintptr_t>(region);
  registration.key = region->rkey;
  return TSMPI_OK;
}

void Transport::enqueue(Endpoint& endpoint, tsmpi_transfer& transfer) {
  endpoint.enqueue(transfer);
  // Posting copies nothing, and the device then works while the caller does.
  endpoint.post_queued();
  endpoints_.mark_pending(endpoint);
}

void Transport::take_connections() {
  for (net::Connection& connection : connector_.results().take()) {
    Endpoint& endpoint = endpoints_.find_or_add(connection.key, queues_);
    endpoints_.mark_pending(endpoint);
    try {
      if (!connection.socket) throw std::runtime_error(connection.failure.c_str());
      const uint32_t index = opened_++;
      endpoint.open(
          std::move(connection.socket),
          {.window = options_.window_of(index),
           .inline_bytes = options_.inline_bytes,
           .acknowledge_timeout = acknowledge_timeout(connector_.link_timeout() / kRetryShares),
           .keeps_socket = index < options_.socket_connections,
           .order = order_});
      by_number_[endpoint.number()] = &endpoint;
      poller_.add(endpoint.socket().get(), EPOLLIN, &endpoint);
      keepalive_.start();
    } catch (const std::runtime_error& error) {
      endpoint.end(error.what());
    }
  }
}

bool Transport::read_sockets() {
  bool any = false;
  std::array<epoll_event, 16> room;
  for (const epoll_event& event : poller_.wait(room, 0)) {
    auto* endpoint = static_cast<Endpoint*>(event.data.ptr);
    if (endpoint == nullptr || must_defer(*this)) continue;
    endpoint->on_socket_readable(poller_);
    endpoints_.mark_pending(*endpoint);
    any = true;
  }
  return any;
}

void Transport::fetch_completions() {
  if (fetched_count_ == 0) fetched_count_ = queues_.poll(fetched_);
}

bool Transport::handle_completions(const tsmpi_events& events) {
  fetch_completions();
  const auto completions = std::span(fetched_).first(std::exchange(fetched_count_, 0));
  bool moved = false;
  for (const ibv_wc& completion : completions) {
    const auto found = by_number_.find(completion.qp_num);
    Endpoint* endpoint = found != by_number_.end() ? found->second : nullptr;
    moved |= endpoint == nullptr || !endpoint->answers_keepalive(completion);
    if ((completion.wr_id & kSendBit) == 0) {
      on_received(endpoint, completion, events);
    } else if (endpoint != nullptr) {
      endpoint->on_sent(completion, events);
    }
    if (endpoint != nullptr &&
        (endpoint->has_output() || endpoint->ended() || endpoint->awaits_peer()))
      endpoints_.mark_pending(*endpoint);
  }
  return moved;
}

void Transport::handle_all_completions(const tsmpi_events& events) {
  for (fetch_completions(); fetched_count_ > 0; fetch_completions()) handle_completions(events);
}

void Transport::on_received(Endpoint* endpoint, const ibv_wc& completion,
                            const tsmpi_events& events) {
  Buffer& buffer = *reinterpret_cast<Buffer*>(completion.wr_id);
  const bool arrived = endpoint != nullptr && completion.status == IBV_WC_SUCCESS;
  if (arrived && completion.byte_len >= TSMPI_HEADER_BYTES) {
    events.fragment(events.context, Adapter::opaque(endpoint), buffer.data,
                    buffer.data + TSMPI_HEADER_BYTES, completion.byte_len - TSMPI_HEADER_BYTES);
  }
  if (queues_.repost(buffer) && arrived) {
    endpoint->on_received(completion);
  } else if (endpoint != nullptr) {
    endpoint->end("a receive failed", ::ibv_wc_status_str(completion.status));
  }
}

bool Transport::poll(const tsmpi_events& events) {
  bool moved = connector_.results().has_items() && !must_defer(*this);
  if (moved) take_connections();
  if (!by_number_.empty()) moved |= handle_completions(events);
  return (!endpoints_.pending().empty() && progress_pending(events)) || moved;
}

bool Transport::progress_pending(const tsmpi_events& events) {
  // A rank that never sleeps reads its sockets only here.
  bool moved = std::ranges::any_of(endpoints_.pending(),
                                   [](const Endpoint* endpoint) {
                                     return endpoint->setting_up() || endpoint->awaits_peer();
                                   }) &&
               read_sockets();
  endpoints_.progress_pending([&](Endpoint& endpoint) {
    moved |= endpoint.deny_invalid(events);
    moved |= endpoint.post_queued();
    if (!endpoint.ended()) return endpoint.has_output() || endpoint.setting_up();
    if (must_defer(*this)) return true;
    close(endpoint, events);
    moved = true;
    return false;
  });
  return moved;
}

void Transport::close(Endpoint& endpoint, const tsmpi_events& events) {
  // Its last fragments may still be in the completion queue. They must be handled first, since its
  // queue pair's number may be reused afterwards.
  handle_all_completions(events);
  by_number_.erase(endpoint.number());
  if (endpoint.socket()) poller_.remove(endpoint.socket().get());
  endpoint.clear(events);
  handle_all_completions(events);
  endpoint.report_closed(events, Adapter::opaque(&endpoint));
}

bool Transport::arm(bool solicited_only) {
  // A pending endpoint is waiting for room in its send queue, which any completion may bring.
  const Notification wanted =
      solicited_only && endpoints_.pending().empty() ? Notification::Solicited : Notification::Any;
  queues_.request_event(wanted);
  // A completion that came before the request raises no event.
  fetch_completions();
  return fetched_count_ == 0 &&
         std::ranges::none_of(endpoints_.pending(), [](const Endpoint* endpoint) {
           return endpoint->ended() || endpoint->has_room();
         });
}

void Transport::disarm() {
  queues_.take_events();
  if (!by_number_.empty()) read_sockets();
  if (!keepalive_.is_due()) return;
  for (const auto& [number, endpoint] : by_number_) {
    endpoint->check_alive();
    if (endpoint->ended()) endpoints_.mark_pending(*endpoint);
  }
}

tsmpi_result Transport::shutdown() {
  connector_.stop();
  bool flushed = true;
  for (auto& [key, endpoint] : endpoints_.all()) flushed &= endpoint.graceful_close();
  return flushed ? TSMPI_OK : TSMPI_AGAIN;
}

}  // namespace tsmpi::verbs
