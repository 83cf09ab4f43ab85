#include "btl/common/mux.hpp"

#include <poll.h>

#include <algorithm>

#include "btl/common/transport_adapter.hpp"

namespace tsmpi::net {
namespace {

/// The capabilities that a port has if the shared transport does.
constexpr uint64_t kForwarded = TSMPI_CAP_GATHER | TSMPI_CAP_FLUSH | TSMPI_CAP_ATOMICS |
                                TSMPI_CAP_ALL_ATOMICS | TSMPI_CAP_COHERENT_ATOMICS |
                                TSMPI_CAP_OFFSETS;

auto operation_for(TransferKind kind, const tsmpi_operations& operations) {
  if (kind == TransferKind::Read) return operations.read;
  if (kind == TransferKind::Atomic) return operations.atomic;
  if (kind == TransferKind::Flush) return operations.flush;
  // A put goes as a write, or its refusal could be reported by another port's flush.
  return operations.write;
}

}  // namespace

/// Holds the mux's lock. Before unlocking, it wakes the ports whose refused send may now have room,
/// and arms the shared transport again for the other sleepers: this port may have consumed the
/// event that they wait for.
class MuxPort::Guard {
 public:
  enum class Mode : uint8_t { Wait, Try };

  /// A signal handler never waits for the lock. The holder may be waiting for a lock in `malloc`,
  /// which the interrupted thread holds.
  Guard(MuxPort& port, Mode mode) : port_(port), mux_(*port.mux_) {
    if (mode == Mode::Wait && port.in_handler == 0) {
      mux_.lock.lock();
    } else if (!mux_.lock.try_lock()) {
      if (mode == Mode::Wait) port.put_off = 1;
      return;
    }
    port.holds_lock_ = held_ = true;
    mux_.inner->in_handler = port.in_handler;
    mux_.inner->put_off = 0;
  }
  Guard(const Guard&) = delete;
  Guard& operator=(const Guard&) = delete;

  ~Guard() {
    if (!held_) return;
    MuxPort* sleeper = nullptr;
    for (const auto& [rank, other] : mux_.ports) {
      if (other == &port_ || other->armed_ == Armed::No) continue;
      if (other->refused_at_.value_or(mux_.send_epoch) != mux_.send_epoch) {
        other->wake();
      } else {
        sleeper = other;
      }
    }
    if (sleeper != nullptr && !port_.arm_shared()) sleeper->wake();
    port_.put_off |= mux_.inner->put_off;
    port_.holds_lock_ = false;
    mux_.lock.unlock();
  }

  explicit operator bool() const { return held_; }

 private:
  MuxPort& port_;
  TransportMux& mux_;
  bool held_ = false;
};

MuxPort::MuxPort(std::shared_ptr<TransportMux> mux, int32_t rank)
    : tsmpi_transport{.version = TSMPI_TRANSPORT_VERSION_2,
                      .max_fragment_bytes = mux->inner->max_fragment_bytes,
                      .max_transfer_bytes = mux->inner->max_transfer_bytes,
                      .operations = &TransportAdapter<MuxPort, Endpoint>::kOperations,
                      .size = sizeof(tsmpi_transport),
                      .capabilities = (mux->inner->capabilities & kForwarded) | TSMPI_CAP_ROUTING},
      mux_(std::move(mux)),
      rank_(rank) {
  descriptor = poller_.descriptor();
  poller_.add(wakeup_.descriptor(), EPOLLIN, nullptr);
  poller_.add(mux_->inner->descriptor, EPOLLIN, nullptr);
  const Guard guard(*this, Guard::Mode::Wait);
  mux_->ports[rank] = this;
}

MuxPort::~MuxPort() {
  const Guard guard(*this, Guard::Mode::Wait);
  if (!finished_) {
    mux_->ports.erase(rank_);
    mux_->broken = true;
  }
}

MuxPort::Endpoint* MuxPort::connect(ConstBytes address) {
  if (address.size() < sizeof(int32_t)) return nullptr;
  const auto rank = load<int32_t>(address.data());
  const ConstBytes rest = address.subspan(sizeof rank);
  const Guard guard(*this, Guard::Mode::Wait);
  tsmpi_endpoint* inner =
      mux_->inner->operations->connect(mux_->inner.get(), rest.data(), rest.size());
  if (inner == nullptr) return nullptr;
  mux_->controls.push_back({inner, {.kind = kSubscribe, .source = rank_, .destination = rank}});
  Endpoint& endpoint = endpoints_.emplace_back();
  endpoint.inner = inner;
  endpoint.rank = rank;
  endpoint.connected = true;
  return &endpoint;
}

template <class Send>
tsmpi_result MuxPort::forward_send(const Endpoint& endpoint, Send send) {
  if (endpoint.ended()) return TSMPI_CLOSED;
  const Guard guard(*this, Guard::Mode::Wait);
  if (!guard) return TSMPI_AGAIN;
  const tsmpi_result result = send(*mux_->inner);
  if (result == TSMPI_AGAIN) refused_at_ = mux_->send_epoch;
  return result;
}

tsmpi_result MuxPort::send(Endpoint& endpoint, const void* header, ConstBytes payload,
                           bool solicited) {
  return forward_send(endpoint, [&](tsmpi_transport& inner) {
    return inner.operations->send(&inner, endpoint.inner, header, payload.data(), payload.size(),
                                  static_cast<int>(solicited));
  });
}

tsmpi_result MuxPort::send(Endpoint& endpoint, const void* header, const Gather& payload,
                           bool solicited) {
  return forward_send(endpoint, [&](tsmpi_transport& inner) {
    return inner.operations->send_parts(&inner, endpoint.inner, header, payload.parts().data(),
                                        payload.parts().size(), static_cast<int>(solicited));
  });
}

tsmpi_result MuxPort::register_memory(const tsmpi_memory& memory,
                                      tsmpi_registration& registration) {
  const Guard guard(*this, Guard::Mode::Wait);
  return mux_->inner->operations->register_memory(mux_->inner.get(), &memory, &registration);
}

void MuxPort::release_memory(uint64_t handle) {
  // An event handler may call this while `poll` holds the lock.
  std::optional<Guard> guard;
  if (!holds_lock_) guard.emplace(*this, Guard::Mode::Wait);
  mux_->inner->operations->release_memory(mux_->inner.get(), handle);
}

void MuxPort::enqueue(Endpoint& endpoint, tsmpi_transfer& transfer) {
  endpoint.transfers++;
  unposted_.push_back(safe::make<MuxTransfer>(transfer, &transfer, &endpoint, this).release());
  if (const Guard guard(*this, Guard::Mode::Wait); guard) post_transfers();
}

void MuxPort::post_transfers() {
  const tsmpi_operations& shared = *mux_->inner->operations;
  for (MuxTransfer* forwarded : unposted_) {
    forwarded->transfer.context = forwarded;
    const auto issue = operation_for(kind_of(forwarded->transfer), shared);
    issue(mux_->inner.get(), forwarded->endpoint->inner, &forwarded->transfer);
  }
  unposted_.clear();
}

void MuxPort::send_controls() {
  mux_->controls.remove_if([&](const TransportMux::Control& control) {
    return mux_->inner->operations->send(mux_->inner.get(), control.endpoint, &control.header,
                                         nullptr, 0, 0) != TSMPI_AGAIN;
  });
}

bool MuxPort::poll(const tsmpi_events& events) {
  events_ = &events;
  // A rank with no endpoint here seldom polls, so that it does not fetch the lock's cache line in
  // every progress pass.
  constexpr uint32_t kPollsPerCheck = 64;
  if (endpoints_.empty() && polls_++ % kPollsPerCheck != 0) return deliver_queued();
  const Guard guard(*this, Guard::Mode::Try);
  // No other port can queue an event while this one holds the lock. So emptying the queue first
  // keeps fragments in order.
  const bool moved = deliver_queued();
  if (!guard || mux_->broken) return moved;
  post_transfers();
  send_controls();
  if (!poll_shared()) return moved;
  mux_->send_epoch++;
  polls_ = 0;
  deliver_queued();
  return true;
}

bool MuxPort::arm_shared() {
  if (mux_->broken) {
    // Its events will never be consumed, and would end every sleep.
    poller_.remove(mux_->inner->descriptor);
    return true;
  }
  send_controls();
  const bool solicited_only =
      mux_->controls.empty() && std::ranges::none_of(mux_->ports, [](const auto& entry) {
        return entry.second->armed_ == Armed::ForAll;
      });
  return mux_->inner->operations->arm(mux_->inner.get(), static_cast<int>(solicited_only)) != 0;
}

bool MuxPort::arm(bool solicited_only) {
  const Guard guard(*this, Guard::Mode::Wait);
  if (!guard) return false;
  armed_ = solicited_only ? Armed::ForSolicited : Armed::ForAll;
  const bool may_have_room = refused_at_.value_or(mux_->send_epoch) != mux_->send_epoch;
  if (may_have_room) refused_at_.reset();
  return !may_have_room && queued_.empty() && unposted_.empty() && arm_shared();
}

void MuxPort::wake() {
  armed_ = Armed::No;
  wakeup_.signal();
}

void MuxPort::disarm() {
  polls_ = 0;
  wakeup_.clear();
  const Guard guard(*this, Guard::Mode::Wait);
  if (!guard) return;
  armed_ = Armed::No;
  // Disarming makes the shared transport forget who is waiting for room, so two such sleepers would
  // keep waking each other. While others sleep, it is disarmed only if it has something to report.
  const bool others_sleep = std::ranges::any_of(
      mux_->ports, [](const auto& entry) { return entry.second->armed_ != Armed::No; });
  pollfd shared{.fd = mux_->inner->descriptor, .events = POLLIN};
  if (others_sleep && ::poll(&shared, 1, 0) == 0) return;
  mux_->inner->operations->disarm(mux_->inner.get());
  mux_->send_epoch++;
}

tsmpi_result MuxPort::shutdown() {
  if (finished_) return TSMPI_OK;
  const Guard guard(*this, Guard::Mode::Wait);
  const auto is_own = [&](const TransportMux::Control& control) {
    return control.header.source == rank_;
  };
  if (!std::exchange(shutting_down_, true)) {
    mux_->controls.remove_if(is_own);
    for (const TransportMux::Control& control : subscribers_)
      queue_closed(control.endpoint, rank_, control.header.source);
  }
  send_controls();
  if (mux_->broken) return TSMPI_OK;
  if (std::ranges::any_of(mux_->controls, is_own)) {
    refused_at_ = mux_->send_epoch;
    return TSMPI_AGAIN;
  }
  if (mux_->ports.size() == 1 &&
      mux_->inner->operations->shutdown(mux_->inner.get()) == TSMPI_AGAIN)
    return TSMPI_AGAIN;
  mux_->ports.erase(rank_);
  finished_ = true;
  return TSMPI_OK;
}

}  // namespace tsmpi::net
