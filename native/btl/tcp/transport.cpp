#include "btl/tcp/transport.hpp"

#include <algorithm>
#include <array>

#include "btl/common/atomics.hpp"
#include "btl/common/transport_adapter.hpp"

namespace tsmpi::tcp {
namespace {

using Adapter = TransportAdapter<Transport, Endpoint>;

constexpr std::chrono::milliseconds kShutdownTick{5};

}  // namespace

Transport::Transport(net::ConnectorOptions options, std::chrono::nanoseconds gather_time)
    : tsmpi_transport{.version = TSMPI_TRANSPORT_VERSION_2,
                      .max_fragment_bytes = kMaxFragmentBytes,
                      .max_transfer_bytes = UINT64_MAX,
                      .operations = &Adapter::kOperations,
                      .registers_in_handler = 1,
                      .size = sizeof(tsmpi_transport),
                      .capabilities = TSMPI_CAP_GATHER | TSMPI_CAP_FLUSH | kProcessorAtomics},
      gather_time_(gather_time),
      connector_(std::move(options)) {
  descriptor = poller_.descriptor();
  for (const int source :
       {connector_.results().descriptor(), background_writer_.finished().descriptor(),
        shutdown_timer_.descriptor(), keepalive_.descriptor()}) {
    poller_.add(source, EPOLLIN, nullptr);
  }
}

Endpoint& Transport::endpoint_for(const net::Key& key) {
  return endpoints_.find_or_add(key, keys_, background_writer_);
}

Endpoint* Transport::connect(ConstBytes address) {
  std::optional<net::Target> target = net::Target::parse(address);
  if (!target) return nullptr;
  Endpoint& endpoint = endpoint_for(target->key);
  background_writer_.start();
  connector_.connect(std::move(*target));
  return endpoints_.connect(endpoint);
}

tsmpi_result Transport::send(Endpoint& endpoint, const void* header, const Gather& payload,
                             bool solicited) {
  // Something at the receiver is waiting for a solicited fragment.
  if (solicited || payload.size() > net::Burst::kMaxPayloadBytes || gather_time_.count() == 0 ||
      in_handler != 0 || !background_writer_.is_running())
    return endpoints_.after_send(endpoint, endpoint.send(header, payload, {}));
  const bool holds = endpoint.burst.add(polls_, net::Burst::Clock::now());
  if (holds && !endpoint.is_holding() && std::ranges::count(holding_, &endpoint) == 0)
    holding_.push_back(&endpoint);
  const tsmpi_result result =
      endpoint.send(header, payload, holds ? gather_time_ : std::chrono::nanoseconds());
  endpoint.burst.note_sent(net::Burst::Clock::now());
  return endpoints_.after_send(endpoint, result);
}

void Transport::enqueue(Endpoint& endpoint, tsmpi_transfer& transfer) {
  endpoint.enqueue(transfer);
  endpoints_.mark_pending(endpoint);
}

[[gnu::noinline]] void Transport::take_thread_results() {
  for (Endpoint* endpoint : background_writer_.finished().take())
    endpoint->on_background_write_done();
  for (net::Connection& connection : connector_.results().take()) {
    Endpoint& endpoint = endpoint_for(connection.key);
    endpoints_.mark_pending(endpoint);
    if (!connection.socket) {
      endpoint.end(connection.failure);
    } else if (!poller_.try_add(connection.socket.get(), EPOLLIN, &endpoint)) {
      endpoint.end_with_errno("its socket cannot be watched", errno);
    } else {
      endpoint.open(std::move(connection.socket));
      open_.push_back(&endpoint);
      keepalive_.start();
    }
  }
}

bool Transport::read(Endpoint& endpoint, const tsmpi_events& events) {
  if (!endpoint.read(events)) return false;
  if (endpoint.has_output() || endpoint.ended()) endpoints_.mark_pending(endpoint);
  return true;
}

bool Transport::poll(const tsmpi_events& events) {
  // A rank whose peers are all on its host polls this between any two looks at shared memory.
  if (endpoints_.all().empty() && !connector_.results().has_items()) return false;
  return poll_sockets(events);
}

[[gnu::noinline]] bool Transport::poll_sockets(const tsmpi_events& events) {
  polls_++;
  for (; !holding_.empty(); holding_.pop_back()) holding_.back()->push_held();
  bool moved = connector_.results().has_items() || background_writer_.finished().has_items();
  if (moved) [[unlikely]]
    take_thread_results();
  if (open_.size() == 1) {
    // With one socket, calling epoll first would only add a system call to every message.
    moved |= read(*open_[0], events);
  } else if (!open_.empty()) {
    std::array<epoll_event, 16> room;
    for (const epoll_event& event : poller_.wait(room, 0)) {
      if (event.data.ptr != nullptr) moved |= read(*static_cast<Endpoint*>(event.data.ptr), events);
    }
  }
  return (!endpoints_.pending().empty() && progress_pending(events)) || moved;
}

bool Transport::progress_pending(const tsmpi_events& events) {
  bool moved = false;
  endpoints_.progress_pending([&](Endpoint& endpoint) {
    moved |= endpoint.write(events);
    if (!endpoint.ended()) return endpoint.has_output();
    if (must_defer(*this)) return true;
    if (endpoint.socket()) poller_.remove(endpoint.socket().get());
    std::erase(open_, &endpoint);
    endpoint.clear(events);
    endpoint.report_closed(events, Adapter::opaque(&endpoint));
    moved = true;
    return false;
  });
  return moved;
}

bool Transport::arm(bool /*solicited_only*/) {
  const auto has_work = [](const Endpoint* endpoint) {
    return endpoint->ended() || (endpoint->can_write() && !endpoint->stalled);
  };
  if (std::ranges::any_of(endpoints_.pending(), has_work)) return false;
  for (Endpoint* endpoint : open_) {
    endpoint->raise_low_water();
    if (!endpoint->stalled || std::exchange(endpoint->awaits_room, true)) continue;
    poller_.change(endpoint->socket().get(), EPOLLIN | EPOLLOUT, endpoint);
    awaiting_room_.push_back(endpoint);
  }
  return true;
}

void Transport::disarm() {
  const bool checks = keepalive_.is_due();
  for (Endpoint* endpoint : open_) {
    endpoint->drop_low_water();
    if (checks && net::Keepalive::is_silent(endpoint->socket(), endpoint->keepalive)) {
      endpoint->end(net::Keepalive::kSilent);
      endpoints_.mark_pending(*endpoint);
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
    if (endpoint->has_output()) endpoints_.mark_pending(*endpoint);
  }
  shutdown_timer_.set(flushed ? std::chrono::nanoseconds(0) : kShutdownTick);
  return flushed ? TSMPI_OK : TSMPI_AGAIN;
}

}  // namespace tsmpi::tcp
