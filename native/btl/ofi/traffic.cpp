// The operations that an endpoint posts, and their completions.
#include <rdma/fi_atomic.h>
#include <rdma/fi_errno.h>
#include <rdma/fi_rma.h>

#include <algorithm>
#include <stdexcept>

#include "btl/common/filler.hpp"
#include "btl/common/gather.hpp"
#include "btl/ofi/endpoint.hpp"

namespace tsmpi::ofi {
namespace {

constexpr size_t kTransfers = 128;
/// A message that is injected is put together on the stack.
constexpr size_t kMaxInjectBytes = 1280;

size_t message_bytes(const Options& options) {
  return round_up(sizeof(Prefix) + TSMPI_HEADER_BYTES + options.fragment_bytes, alignof(Prefix));
}

uint64_t local_access(const Fabric& fabric, uint64_t access) {
  return (fabric.info().domain_attr->mr_mode & FI_MR_LOCAL) != 0 ? access : 0;
}

void* descriptor_of(const tsmpi_transfer& transfer) {
  return reinterpret_cast<const Region*>(transfer.local_handle)->descriptor;
}

/// Providers do not check these. Where `remote` is an offset, the region must be aligned too.
bool is_invalid_atomic(const tsmpi_transfer& transfer) {
  return kind_of(transfer) == TransferKind::Atomic &&
         ((transfer.bytes != sizeof(uint32_t) && transfer.bytes != sizeof(uint64_t)) ||
          transfer.remote % transfer.bytes != 0 ||
          transfer.atomic.operation >= kAtomicOperations.size());
}

}  // namespace

Resources::Resources(const Library& library, Info info, const Options& chosen)
    : options(chosen),
      fabric(library, std::move(info), 4 * (options.send_buffers + kTransfers), options.waits),
      regions(fabric),
      receives(regions, message_bytes(options), local_access(fabric, FI_RECV)),
      sends(regions, message_bytes(options), local_access(fabric, FI_SEND)),
      transfers(regions, 2 * sizeof(uint64_t), local_access(fabric, FI_WRITE)),
      inject_bytes(std::min(fabric.info().tx_attr->inject_size, kMaxInjectBytes)) {
  if (message_bytes(options) > fabric.info().ep_attr->max_msg_size)
    throw std::runtime_error("btl_ofi_fragment_size is more than the provider's messages hold");
  if (!receives.grow(std::min(options.receive_buffers, fabric.info().rx_attr->size)) ||
      !sends.grow(options.send_buffers) || !transfers.grow(kTransfers))
    throw std::runtime_error("its buffers cannot be mapped or registered; see ulimit -l");
}

tsmpi_result Endpoint::result_of(ssize_t posted) {
  if (posted == 0) [[likely]]
    return TSMPI_OK;
  if (posted == -FI_EAGAIN) return TSMPI_AGAIN;
  fail("its connection failed", shared_.fabric.library().strerror(static_cast<int>(-posted)));
  return TSMPI_CLOSED;
}

tsmpi_result Endpoint::post_send(Operation& operation) {
  return result_of(::fi_send(shared_.fabric.endpoint(), operation.buffer, operation.bytes,
                             operation.descriptor, address_, &operation));
}

Operation* Endpoint::held_with_room(size_t bytes) const {
  Operation* last = held_sends_.back();
  const bool has_room =
      last != nullptr && last->bytes + sizeof(Prefix) + bytes <= shared_.sends.buffer_bytes();
  return has_room ? last : nullptr;
}

template <class Write>
tsmpi_result Endpoint::post_message(size_t bytes, bool holds, Write write) {
  const Prefix prefix{.token = peer_token_,
                      .sequence = sent_,
                      .credit = credit_to_return_,
                      .bytes = static_cast<uint32_t>(bytes)};
  const size_t total = prefix.stride();
  const auto compose = [&](std::byte* message) {
    // The padding must not give away what the buffer held before.
    std::memset(message + total - alignof(Prefix), 0, alignof(Prefix));
    std::memcpy(message, &prefix, sizeof prefix);
    write(message + sizeof prefix);
  };
  tsmpi_result result = TSMPI_AGAIN;
  if (Operation* held = holds ? held_with_room(bytes) : nullptr) {
    compose(held->buffer + held->bytes);
    held->bytes += total;
    result = TSMPI_OK;
  } else if (total <= shared_.inject_bytes && !holds) {
    alignas(Prefix) std::array<std::byte, kMaxInjectBytes> message;
    compose(message.data());
    result = result_of(::fi_inject(shared_.fabric.endpoint(), message.data(), total, address_));
  } else if (Operation* operation = shared_.sends.next()) {
    compose(operation->buffer);
    operation->bytes = total;
    result = holds ? TSMPI_OK : post_send(*operation);
    if (result == TSMPI_OK) {
      shared_.sends.take();
      operation->endpoint = this;
      operation->failed = false;
      (holds ? held_sends_ : posted_sends_).push_back(*operation);
    }
  }
  if (result == TSMPI_OK) credit_to_return_ = 0;
  return result;
}

template <class Payload>
tsmpi_result Endpoint::send(const void* header, const Payload& payload, bool holds) {
  if (ended()) return TSMPI_CLOSED;
  if (!has_credit()) return TSMPI_AGAIN;
  const size_t bytes = TSMPI_HEADER_BYTES + payload.size();
  const tsmpi_result result = post_message(bytes, holds, [&](std::byte* fragment) {
    std::memcpy(fragment, header, TSMPI_HEADER_BYTES);
    copy_bytes(fragment + TSMPI_HEADER_BYTES, payload);
  });
  if (result == TSMPI_OK) {
    sent_++;
    credit_ -= cost_of(bytes);
  }
  return result;
}

template tsmpi_result Endpoint::send(const void*, const ConstBytes&, bool);
template tsmpi_result Endpoint::send(const void*, const Gather&, bool);
template tsmpi_result Endpoint::send(const void*, const Filler&, bool);

ssize_t Endpoint::post_rma(Operation& operation) const {
  const tsmpi_transfer& transfer = *operation.transfer;
  const iovec local{transfer.local, transfer.bytes};
  const fi_rma_iov remote{transfer.remote, transfer.bytes, transfer.remote_key};
  void* descriptor = descriptor_of(transfer);
  const fi_msg_rma message{.msg_iov = &local,
                           .desc = &descriptor,
                           .iov_count = 1,
                           .addr = address_,
                           .rma_iov = &remote,
                           .rma_iov_count = 1,
                           .context = &operation};
  const auto post = modifies_target(transfer) ? ::fi_writemsg : ::fi_readmsg;
  return post(shared_.fabric.endpoint(), &message, FI_COMPLETION | FI_DELIVERY_COMPLETE);
}

ssize_t Endpoint::post_atomic(Operation& operation) const {
  const tsmpi_transfer& transfer = *operation.transfer;
  const bool is_wide = transfer.bytes == sizeof(uint64_t);
  const auto place = [&](size_t slot, uint64_t value) {
    std::byte* word = operation.buffer + slot * sizeof value;
    const auto narrow = static_cast<uint32_t>(value);
    copy_bytes(word, is_wide ? ConstBytes(bytes_of(value)) : ConstBytes(bytes_of(narrow)));
    return word;
  };
  const std::byte* operand = place(0, transfer.atomic.operand);
  const fi_datatype type = is_wide ? FI_UINT64 : FI_UINT32;
  const fi_op action = kAtomicOperations[transfer.atomic.operation];
  if (action != FI_CSWAP) {
    return ::fi_fetch_atomic(shared_.fabric.endpoint(), operand, 1, operation.descriptor,
                             transfer.local, descriptor_of(transfer), address_, transfer.remote,
                             transfer.remote_key, type, action, &operation);
  }
  return ::fi_compare_atomic(shared_.fabric.endpoint(), operand, 1, operation.descriptor,
                             place(1, transfer.atomic.compare), operation.descriptor,
                             transfer.local, descriptor_of(transfer), address_, transfer.remote,
                             transfer.remote_key, type, action, &operation);
}

bool Endpoint::post_next_transfer() {
  tsmpi_transfer& transfer = unposted_.front();
  if (is_invalid_atomic(transfer)) {
    shared_.complete(unposted_.pop(), TSMPI_DENIED);
    return true;
  }
  // Every transfer completes only once it has taken effect, so a flush has just to wait for them.
  if (kind_of(transfer) == TransferKind::Flush) {
    if (!posted_transfers_.empty()) return false;
    shared_.complete(unposted_.pop(), TSMPI_OK);
    return true;
  }
  if (const uint64_t number = transfers_ + 1;
      shared_.options.drops_refusals && allowed_ != number) {
    if (refused_ != number) {
      check_access(transfer, number);
      return false;
    }
    transfers_++;
    shared_.complete(unposted_.pop(), TSMPI_DENIED);
    return true;
  }
  Operation* operation = shared_.transfers.next();
  if (operation == nullptr || !heard_) return false;
  operation->transfer = &transfer;
  const bool is_atomic = kind_of(transfer) == TransferKind::Atomic;
  if (result_of(is_atomic ? post_atomic(*operation) : post_rma(*operation)) != TSMPI_OK)
    return false;
  unposted_.pop();
  shared_.transfers.take();
  operation->endpoint = this;
  operation->number = ++transfers_;
  operation->failed = false;
  posted_transfers_.push_back(*operation);
  return true;
}

bool Endpoint::post_held() {
  bool moved = false;
  for (; !held_sends_.empty() && !ended() && post_send(*held_sends_.front()) == TSMPI_OK;
       moved = true)
    posted_sends_.push_back(*held_sends_.pop_front());
  return moved;
}

bool Endpoint::post_queued() {
  if (closed_) {
    const bool any = !unposted_.empty();
    while (!unposted_.empty()) shared_.complete(unposted_.pop(), TSMPI_CLOSED);
    credit_to_return_ = 0;
    return any;
  }
  if (ended() || address_ == FI_ADDR_NOTAVAIL) return false;
  bool moved = must_return_credit() && post_message(0, false, [](std::byte*) {}) == TSMPI_OK;
  moved |= post_held();
  while (!unposted_.empty() && !ended() && post_next_transfer()) moved = true;
  return moved;
}

void Endpoint::on_completed(Operation& operation) {
  (operation.transfer != nullptr ? posted_transfers_ : posted_sends_).remove(operation);
  if (operation.transfer != nullptr) shared_.complete(*operation.transfer, TSMPI_OK);
  operation.endpoint = nullptr;
  operation.pool->give(operation);
}

/// The operation stays on its list until `close`, by when the peer has said if it was refused.
void Endpoint::on_failed(Operation& operation, std::string_view error) {
  operation.failed = true;
  if (operation.transfer != nullptr && !ended() && !shared_.options.drops_refusals)
    check_access(*operation.transfer, operation.number);
  fail("its connection failed", error);
}

}  // namespace tsmpi::ofi
