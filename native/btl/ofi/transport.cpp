// The engine's calls.
#include "btl/ofi/transport.hpp"

#include <algorithm>
#include <stdexcept>

namespace tsmpi::ofi {
namespace {

using Adapter = TransportAdapter<Transport, Endpoint>;

/// Some providers claim any length, and keep it in 32 bits.
constexpr uint64_t kMaxTransferBytes = uint64_t{1} << 30;

constexpr std::chrono::microseconds kProbeInterval{500};

}  // namespace

Transport::Transport(const Library& library, Info info, const Options& options,
                     net::ConnectorOptions listening)
    : tsmpi_transport{.version = TSMPI_TRANSPORT_VERSION_2,
                      .max_fragment_bytes = options.fragment_bytes,
                      .operations = &Adapter::kOperations,
                      .size = sizeof(tsmpi_transport),
                      .capabilities =
                          TSMPI_CAP_GATHER | TSMPI_CAP_FILL | TSMPI_CAP_FLUSH | TSMPI_CAP_OFFSETS},
      shared_(library, std::move(info), options),
      connector_(std::move(listening)),
      thread_(lock_, poller_.descriptor(), [this](auto turn) { return serve(turn); }) {
  descriptor = thread_.descriptor();
  max_transfer_bytes =
      std::min<uint64_t>(shared_.fabric.info().ep_attr->max_msg_size, kMaxTransferBytes);
  capabilities |= shared_.fabric.atomic_capabilities();
  poller_.add(connector_.results().descriptor(), EPOLLIN, nullptr);
  poller_.add(keepalive_.descriptor(), EPOLLIN, nullptr);
  if (options.gather_time.count() > 0)
    poller_.add(gather_timer_.emplace().descriptor(), EPOLLIN, &gather_timer_);
  post_receives();
  thread_.start();
}

void Transport::probe(ConstBytes address, std::chrono::nanoseconds timeout) {
  std::optional<net::Target> target = net::Target::parse(address);
  if (!target) throw std::invalid_argument("its address is malformed");
  const Clock::time_point deadline = Clock::now() + timeout;
  std::unique_lock guard(lock_);
  const Endpoint& endpoint = endpoints_.find_or_add(target->key, shared_);
  connector_.connect(std::move(*target));
  while (!endpoint.heard()) {
    if (endpoint.ended()) throw std::runtime_error(std::string(endpoint.reason()));
    if (Clock::now() > deadline)
      throw std::runtime_error("no message has come through within btl_ofi_probe_timeout");
    guard.unlock();
    std::this_thread::sleep_for(kProbeInterval);
    guard.lock();
  }
}

Endpoint* Transport::connect(ConstBytes address) {
  std::optional<net::Target> target = net::Target::parse(address);
  if (!target) return nullptr;
  const std::scoped_lock guard(lock_);
  Endpoint& endpoint = endpoints_.find_or_add(target->key, shared_);
  connector_.connect(std::move(*target));
  if (endpoint.closed()) {
    closed_.push_back(&endpoint);
    thread_.notify_rank();
  }
  return endpoints_.connect(endpoint);
}

void Transport::leave_to_thread(Endpoint& endpoint) {
  endpoints_.mark_pending(endpoint);
  thread_.wake();
}

void Transport::post_later(Endpoint& endpoint) {
  endpoints_.mark_pending(endpoint);
  if (gather_timer_ && !std::exchange(is_gather_timer_set_, true))
    gather_timer_->set(shared_.options.gather_time);
}

void Transport::on_refused(Endpoint& endpoint) {
  if (endpoint.ended()) {
    endpoints_.mark_pending(endpoint);
    thread_.set_timers(true);
  } else {
    refusal_ = std::max(refusal_, endpoint.has_credit() ? Refusal::NoRoom : Refusal::NoCredit);
  }
}

tsmpi_result Transport::register_memory(const tsmpi_memory& memory,
                                        tsmpi_registration& registration) {
  const uint64_t access =
      FI_WRITE | FI_REMOTE_READ | (memory.writable != 0 ? FI_READ | FI_REMOTE_WRITE : 0);
  const std::scoped_lock guard(lock_);
  const Region* region =
      shared_.regions.add({static_cast<std::byte*>(memory.address), memory.bytes}, access);
  if (region == nullptr) return TSMPI_NO_MEMORY;
  registration = {.handle = reinterpret_cast<uintptr_t>(region),
                  .key = region->key,
                  .base = reinterpret_cast<uintptr_t>(memory.address) - region->start};
  return TSMPI_OK;
}

void Transport::release_memory(uint64_t handle) {
  // An event handler may call this while `poll` holds the lock.
  std::unique_lock guard(lock_, std::defer_lock);
  if (!polling_) guard.lock();
  shared_.regions.release(*reinterpret_cast<Region*>(handle));
}

void Transport::enqueue(Endpoint& endpoint, tsmpi_transfer& transfer) {
  const auto guard = acquire();
  if (!guard || !deferred_.empty()) return deferred_.push_back({&endpoint, &transfer});
  start_transfer(endpoint, transfer);
  if (!shared_.completed.empty()) thread_.notify_rank();
}

void Transport::start_transfer(Endpoint& endpoint, tsmpi_transfer& transfer) {
  endpoint.enqueue(transfer);
  if (in_handler != 0) return leave_to_thread(endpoint);
  endpoint.post_queued();
  if (endpoint.has_output()) endpoints_.mark_pending(endpoint);
}

bool Transport::poll(const tsmpi_events& events) {
  if (!thread_.in_use()) return false;
  const auto guard = acquire();
  if (!guard) return false;
  polls_++;
  polling_ = true;
  bool moved = thread_.take_work();
  moved |= !deferred_.empty();
  for (; !deferred_.empty(); deferred_.pop_front())
    start_transfer(*deferred_.front().endpoint, *deferred_.front().transfer);
  // The fragments that the thread has queued come before those that are still in the provider.
  if (moved) raise_queued(events);
  if (in_handler == 0) {
    thread_.note_poll();
    if (!finished_) moved |= read_completions(&events);
    if (!endpoints_.pending().empty()) moved |= progress_pending();
    if (moved) raise_queued(events);
  } else if (moved && !endpoints_.pending().empty()) {
    thread_.wake();
  }
  polling_ = false;
  return moved;
}

void Transport::deliver(Endpoint& endpoint, ConstBytes fragment, const tsmpi_events& events) {
  events.fragment(events.context, Adapter::opaque(&endpoint), fragment.data(),
                  fragment.data() + TSMPI_HEADER_BYTES, fragment.size() - TSMPI_HEADER_BYTES);
  endpoint.on_delivered(fragment.size());
  if (endpoint.has_output()) endpoints_.mark_pending(endpoint);
}

void Transport::raise_queued(const tsmpi_events& events) {
  for (; !arrivals_.empty(); arrivals_.pop_front())
    deliver(*arrivals_.front().from, arrivals_.front().fragment, events);
  for (auto& completed = shared_.completed; !completed.empty(); completed.pop_front())
    events.completed(events.context, completed.front().transfer, completed.front().result);
  for (; !closed_.empty(); closed_.pop_back())
    closed_.back()->report_closed(events, Adapter::opaque(closed_.back()));
}

bool Transport::arm(bool /*solicited_only*/) {
  const bool idle = thread_.arm() && deferred_.empty();
  // A signal handler may not get the lock, and must not keep trying.
  return idle || must_defer(*this);
}

tsmpi_result Transport::shutdown() {
  if (finished_) return TSMPI_OK;
  connector_.stop();
  {
    const std::scoped_lock guard(lock_);
    if (!std::exchange(shutting_down_, true)) {
      take_connections();
      for (Endpoint* endpoint : opened_) endpoint->disconnect();
    }
    if (!std::ranges::all_of(opened_, &Endpoint::closed)) return TSMPI_AGAIN;
  }
  thread_.stop();
  // A provider may hold files and pinned memory, and no finalizer is certain to run.
  for (auto& [key, endpoint] : endpoints_.all()) {
    endpoint.fail("this rank has shut down");
    endpoint.close();
  }
  shared_.regions.close_with_fabric();
  finished_ = true;
  return TSMPI_OK;
}

}  // namespace tsmpi::ofi
