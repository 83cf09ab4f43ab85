// The work of the progress thread.
#include "btl/ofi/transport.hpp"

namespace tsmpi::ofi {

void Transport::take_connections() {
  for (net::Connection& connection : connector_.results().take()) {
    Endpoint& endpoint = endpoints_.find_or_add(connection.key, shared_);
    endpoints_.mark_pending(endpoint);
    thread_.begin_polling();
    try {
      if (!connection.socket) throw std::runtime_error(connection.failure.c_str());
      endpoint.open(std::move(connection.socket), static_cast<uint32_t>(opened_.size()));
      opened_.push_back(&endpoint);
      poller_.add(endpoint.socket().get(), EPOLLIN, &endpoint);
      keepalive_.start();
    } catch (const std::runtime_error& error) {
      endpoint.fail(error.what());
    }
  }
}

void Transport::serve_sockets() {
  if (connector_.results().has_items()) take_connections();
  std::array<epoll_event, 16> room;
  for (const epoll_event& event : poller_.wait(room, 0)) {
    if (gather_timer_ && event.data.ptr == &gather_timer_) {
      gather_timer_->clear();
      is_gather_timer_set_ = false;
      continue;
    }
    auto* endpoint = static_cast<Endpoint*>(event.data.ptr);
    if (endpoint == nullptr) continue;
    if (!endpoint->on_socket_readable()) poller_.remove(endpoint->socket().get());
    endpoints_.mark_pending(*endpoint);
  }
  if (!keepalive_.is_due()) return;
  for (Endpoint* endpoint : opened_) {
    if (endpoint->ended() || !net::Keepalive::is_silent(endpoint->socket(), endpoint->keepalive))
      continue;
    endpoint->fail(net::Keepalive::kSilent);
    endpoints_.mark_pending(*endpoint);
  }
}

bool Transport::run_timers() {
  const Clock::time_point now = Clock::now();
  bool any = false;
  for (Endpoint* endpoint : endpoints_.pending()) {
    if (!endpoint->has_timers() || !endpoint->run_timers(now)) continue;
    if (endpoint->socket()) poller_.remove(endpoint->socket().get());
    endpoint->close();
    closed_.push_back(endpoint);
    any = true;
  }
  return any;
}

ProgressThread::Outcome Transport::serve(ProgressThread::Turn turn) {
  if (turn.has_socket_events) serve_sockets();
  if (!thread_.in_use()) return {};
  // The queue is emptied before any endpoint closes. Credit bounds what can arrive meanwhile.
  bool moved = false;
  while (read_completions(nullptr)) moved = true;
  moved |= run_timers();
  moved |= progress_pending();

  const bool may_have_room =
      refusal_ != Refusal::None &&
      (moved || turn.has_socket_events || (refusal_ == Refusal::NoRoom && turn.timed_out));
  if (may_have_room) refusal_ = Refusal::None;
  if (may_have_room || !arrivals_.empty() || !shared_.completed.empty() || !closed_.empty())
    thread_.notify_rank();

  const Fabric& fabric = shared_.fabric;
  if (!turn.drives || fabric.descriptor() < 0) return {.moved = moved};
  const bool may_sleep = fabric.may_sleep();
  return {.moved = moved || !may_sleep, .descriptor = may_sleep ? fabric.descriptor() : -1};
}

}  // namespace tsmpi::ofi
