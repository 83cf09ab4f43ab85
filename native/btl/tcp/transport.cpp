#include "btl/tcp/transport.hpp"

#include <algorithm>
#include <array>

#include "btl/common/transport_adapter.hpp"

namespace tsmpi::tcp {
namespace {

using Adapter = TransportAdapter<Transport, Endpoint>;

constexpr std::chrono::milliseconds kShutdownTick{5};

}  // namespace

Transport::Transport(net::ConnectorOptions options)
    : tsmpi_transport{.version = TSMPI_TRANSPORT_VERSION,
                      .max_fragment_bytes = kMaxFragmentBytes,
                      .max_transfer_bytes = UINT64_MAX,
                      .operations = &Adapter::kOperations,
                      .registers_in_handler = 1},
      connector_(std::move(options)) {
  descriptor = poller_.descriptor();
  for (const int source :
       {connector_.results().descriptor(), background_writer_.finished().descriptor(),
        shutdown_timer_.descriptor(), keepalive_.descriptor()}) {
    poller_.add(source, EPOLLIN, nullptr);
  }
}

Endpoint& Transport::endpoint_for(const net::Key& key) {
  return endpoints_.try_emplace(key, keys_, background_writer_).first->second;
}

Endpoint* Transport::connect(ConstBytes address) {
  std::optional<net::Target> target = net::Target::parse(address);
  if (!target) return nullptr;
  Endpoint& endpoint = endpoint_for(target->key);
  endpoint.connected = true;
  if (endpoint.ended()) mark_pending(endpoint);
  background_writer_.start();
  connector_.connect(std::move(*target));
  return &endpoint;
}

tsmpi_result Transport::send(Endpoint& endpoint, const void* header, ConstBytes payload,
                             bool /*solicited*/) {
  const tsmpi_result result = endpoint.send(header, payload);
  if (result == TSMPI_CLOSED) [[unlikely]]
    mark_pending(endpoint);
  return result;
}

void Transport::enqueue(Endpoint& endpoint, tsmpi_transfer& transfer) {
  endpoint.enqueue(transfer);
  mark_pending(endpoint);
}

void Transport::mark_pending(Endpoint& endpoint) {
  if (!std::exchange(endpoint.pending, true)) pending_.push_back(&endpoint);
}

[[gnu::noinline]] void Transport::take_thread_results() {
  for (Endpoint* endpoint : background_writer_.finished().take())
    endpoint->on_background_write_done();
  for (net::Connection& connection : connector_.results().take()) {
    Endpoint& endpoint = endpoint_for(connection.key);
    mark_pending(endpoint);
    if (!connection.socket) {
      endpoint.end(connection.failure);
    } else if (!poller_.try_add(connection.socket.get(), EPOLLIN, &endpoint)) {
      endpoint.end("its socket cannot be watched", errno);
    } else {
      endpoint.open(std::move(connection.socket));
      open_.push_back(&endpoint);
      keepalive_.start();
    }
  }
}

bool Transport::read(Endpoint& endpoint, const tsmpi_events& events) {
  if (!endpoint.read(events)) return false;
  if (endpoint.has_output() || endpoint.ended()) mark_pending(endpoint);
  return true;
}

bool Transport::poll(const tsmpi_events& events) {
  bool moved = connector_.results().has_mail() || background_writer_.finished().has_mail();
  if (moved) [[unlikely]]
    take_thread_results();
  if (open_.size() == 1) {
    // Asking first would add a system call to every message.
    moved |= read(*open_[0], events);
  } else if (!open_.empty()) {
    std::array<epoll_event, 16> room;
    for (const epoll_event& event : poller_.wait(room, 0)) {
      if (event.data.ptr != nullptr) moved |= read(*static_cast<Endpoint*>(event.data.ptr), events);
    }
  }
  return (!pending_.empty() && progress_pending(events)) || moved;
}

bool Transport::progress_pending(const tsmpi_events& events) {
  bool moved = false;
  std::erase_if(pending_, [&](Endpoint* endpoint) {
    moved |= endpoint->write();
    if (endpoint->ended()) {
      if (puts_off(*this)) return false;
      if (endpoint->socket()) poller_.remove(endpoint->socket().get());
      std::erase(open_, endpoint);
      endpoint->clear(events);
      if (std::exchange(endpoint->connected, false)) {
        const std::string reason = endpoint->reason();
        events.closed(events.context, Adapter::opaque(endpoint),
                      reason.empty() ? nullptr : reason.c_str());
      }
      moved = true;
    }
    endpoint->pending = endpoint->has_output();
    return !endpoint->pending;
  });
  return moved;
}

bool Transport::arm(bool /*solicited_only*/) {
  const auto has_work = [](const Endpoint* endpoint) {
    return endpoint->ended() || (endpoint->can_write() && !endpoint->stalled);
  };
  if (std::ranges::any_of(pending_, has_work)) return false;
  for (Endpoint* endpoint : open_) {
    endpoint->raise_low_water();
    if (!endpoint->stalled || std::exchange(endpoint->awaits_room, true)) continue;
    poller_.change(endpoint->socket().get(), EPOLLIN | EPOLLOUT, endpoint);
    awaiting_room_.push_back(endpoint);
  }
  return true;
}

void Transport::disarm() {
  const bool looks = keepalive_.is_due();
  for (Endpoint* endpoint : open_) {
    endpoint->drop_low_water();
    if (looks && net::Keepalive::is_silent(endpoint->socket(), endpoint->keepalive)) {
      endpoint->end(net::Keepalive::kSilent);
      mark_pending(*endpoint);
    }
  }
  for (Endpoint* endpoint : std::exchange(awaiting_room_, {})) {
    endpoint->stalled = endpoint->awaits_room = false;
    if (endpoint->socket()) poller_.change(endpoint->socket().get(), EPOLLIN, endpoint);
  }
}

tsmpi_result Transport::shutdown() {
  connector_.stop();
  take_thread_results();
  bool flushed = true;
  for (Endpoint* endpoint : open_) {
    flushed &= endpoint->graceful_close();
    if (endpoint->has_output()) mark_pending(*endpoint);
  }
  shutdown_timer_.set(flushed ? std::chrono::nanoseconds(0) : kShutdownTick);
  return flushed ? TSMPI_OK : TSMPI_AGAIN;
}

}  // namespace tsmpi::tcp
