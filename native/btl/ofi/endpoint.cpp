// An endpoint's socket, and how the endpoint closes.
#include "btl/ofi/endpoint.hpp"

#include <stdexcept>

#include "btl/common/socket.hpp"

namespace tsmpi::ofi {
namespace {

/// After a failure, how long fragments that are on their way still count.
constexpr std::chrono::milliseconds kDrainTime{100};
/// How long an endpoint that has ended waits for its completions, and for an access check.
constexpr std::chrono::seconds kCompletionTime{2};

}  // namespace

void Endpoint::open(Descriptor socket, uint32_t index) {
  socket_ = std::move(socket);
  opened_at_ = Clock::now();
  own_token_ = {.index = index, .nonce = random_value<uint32_t>()};
  send_control({.kind = Control::Kind::Hello, .token = own_token_, .name = shared_.fabric.name()});
}

/// Only a few are ever unread, so the socket has room. If it is broken, the next read reports that.
void Endpoint::send_control(const Control& control) {
  ::send(socket_.get(), &control, sizeof control, MSG_NOSIGNAL);
}

bool Endpoint::on_socket_readable() {
  const Bytes room = std::as_writable_bytes(std::span(&incoming_, 1)).subspan(incoming_bytes_);
  const ssize_t count = ::recv(socket_.get(), room.data(), room.size(), 0);
  if (count < 0 && net::would_block(errno)) return true;
  if (count <= 0) {
    hung_up_ = true;
    if (sent_disconnect_) end_gracefully();
    fail("its process has ended");
    return false;
  }
  incoming_bytes_ = (incoming_bytes_ + static_cast<size_t>(count)) % sizeof incoming_;
  if (incoming_bytes_ == 0) on_control(incoming_);
  return true;
}

void Endpoint::on_control(const Control& control) {
  using Kind = Control::Kind;
  switch (control.kind) {
    case Kind::Hello: return on_hello(control);
    case Kind::Disconnect: peer_sent_ = control.fragments; return end_if_all_arrived();
    case Kind::AccessCheck:
      return send_control(
          {.kind = shared_.regions.allows(control.access) ? Kind::Allowed : Kind::Refused});
    case Kind::Allowed: allowed_ = std::exchange(checking_, 0); return;
    case Kind::Refused: refused_ = std::exchange(checking_, 0); return;
  }
}

void Endpoint::on_hello(const Control& hello) {
  try {
    address_ = shared_.fabric.insert(hello.name);
  } catch (const std::runtime_error& error) {
    return fail(error.what());
  }
  peer_token_ = hello.token;
  if (own_token_.nonce <= peer_token_.nonce && !std::exchange(granted_, true))
    credit_to_return_ += kWindow;
}

void Endpoint::fail(std::string_view reason, std::string_view detail) {
  end(reason, detail);
  if (!ended_at_) ended_at_ = Clock::now();
}

void Endpoint::disconnect() {
  if (socket_ && !std::exchange(sent_disconnect_, true))
    send_control({.kind = Control::Kind::Disconnect, .fragments = sent_});
}

void Endpoint::end_if_all_arrived() {
  if (!peer_sent_ || !received_.has_reached(*peer_sent_)) return;
  end_gracefully();
  ended_at_ = Clock::now();
}

void Endpoint::check_access(const tsmpi_transfer& transfer, uint64_t number) {
  if (checking_ != 0) return;
  checking_ = number;
  send_control({.kind = Control::Kind::AccessCheck,
                .access = {transfer.remote_key, transfer.remote, transfer.bytes,
                           modifies_target(transfer)}});
}

bool Endpoint::run_timers(Clock::time_point now) {
  if (!ended_at_) {
    if (now - opened_at_ > shared_.options.connect_timeout)
      fail("no message from it has come through libfabric (see btl_ofi_domain)");
    return false;
  }
  if (!socket_ || now - *ended_at_ > kCompletionTime) return true;
  if (!reason().empty()) return now - *ended_at_ > kDrainTime && (hung_up_ || checking_ == 0);
  // A peer that has sent a disconnect serves its endpoint until this side hangs up.
  return hung_up_ || (posted_sends_.empty() && posted_transfers_.empty());
}

void Endpoint::close() {
  closed_ = true;
  socket_.reset();
  received_.clear();
  while (Operation* operation = held_sends_.pop_front()) {
    operation->endpoint = nullptr;
    shared_.sends.give(*operation);
  }
  // libfabric cannot cancel a send or a transfer, and may never complete one to a lost peer. Such
  // an operation stays with the provider, and the pool gets a new one in its place.
  const auto abandon = [&](List<Operation>& posted, OperationPool& pool) {
    size_t count = 0;
    while (Operation* operation = posted.pop_front()) {
      if (operation->transfer != nullptr) {
        shared_.complete(*operation->transfer,
                         operation->number == refused_ ? TSMPI_DENIED : TSMPI_CLOSED);
      }
      operation->endpoint = nullptr;
      if (operation->failed) pool.give(*operation);
      count += operation->failed ? 0 : 1;
    }
    if (!sent_disconnect_) pool.grow(count);
  };
  abandon(posted_sends_, shared_.sends);
  abandon(posted_transfers_, shared_.transfers);
  while (!unposted_.empty()) shared_.complete(unposted_.pop(), TSMPI_CLOSED);
}

}  // namespace tsmpi::ofi
