// The work requests that an endpoint posts, and their completions.
#include <arpa/inet.h>

#include "btl/verbs/endpoint.hpp"

namespace tsmpi::verbs {
namespace {

/// A message's immediate data is the number of credits that it returns, plus this bit in a
/// disconnect.
constexpr uint32_t kDisconnect = uint32_t{1} << 31;

/// One request in so many is signalled. Its completion implies that of all earlier requests.
constexpr uint32_t kSignalEvery = kSendQueueDepth / 4;

/// Up to this size, the parts of a payload are joined on the stack, so that it can go inline.
constexpr size_t kJoinedBytes = 256;

ibv_sge part_of(const void* data, size_t bytes, uint32_t key) {
  return {.addr = reinterpret_cast<uintptr_t>(data),
          .length = static_cast<uint32_t>(bytes),
          .lkey = key};
}

/// Whether it is an atomic that verbs does not have. Posting one would cost the connection.
bool is_invalid_atomic(const tsmpi_transfer& transfer) {
  return kind_of(transfer) == TransferKind::Atomic &&
         (transfer.bytes != sizeof(uint64_t) || transfer.remote % sizeof(uint64_t) != 0 ||
          transfer.atomic.operation > TSMPI_ATOMIC_COMPARE_SWAP);
}

}  // namespace

void Endpoint::enqueue(tsmpi_transfer& transfer) {
  (is_invalid_atomic(transfer) ? invalid_ : unposted_).push(transfer);
}

bool Endpoint::deny_invalid(const tsmpi_events& events) {
  const bool any = !invalid_.empty();
  while (!invalid_.empty()) invalid_.complete_front(events, TSMPI_DENIED);
  return any;
}

bool Endpoint::post(ibv_send_wr request, PostedWork work) {
  const bool signalled = (request.send_flags & IBV_SEND_SIGNALED) != 0;
  unsignalled_ = signalled ? 0 : (unsignalled_ + 1) % kSignalEvery;
  if (unsignalled_ == 0) request.send_flags |= IBV_SEND_SIGNALED;
  request.wr_id = next_id();
  posted_work_[posted_++ % kSendQueueDepth] = work;
  ibv_send_wr* refused = nullptr;
  if (::ibv_post_send(pair_.get(), &request, &refused) != 0)
    end("its queue pair takes no more work");
  return !ended();
}

bool Endpoint::post_message(std::span<ibv_sge> parts, uint32_t marks, Buffer* buffer,
                            unsigned flags) {
  ibv_send_wr request{
      .sg_list = parts.data(),
      .num_sge = static_cast<int>(parts.size()),
      .opcode = IBV_WR_SEND_WITH_IMM,
      .send_flags = buffer == nullptr && !parts.empty() ? flags | IBV_SEND_INLINE : flags};
  request.imm_data = htonl(std::exchange(credits_to_return_, 0) | marks);
  return post(request, {.buffer = buffer});
}

tsmpi_result Endpoint::send(const void* header, ConstBytes payload, bool solicited) {
  if (ended()) return TSMPI_CLOSED;
  if (credits_ == 0 || !has_room()) return TSMPI_AGAIN;
  if (TSMPI_HEADER_BYTES + payload.size() > inline_bytes_)
    return send_buffered(header, payload, solicited);
  std::array parts{part_of(header, TSMPI_HEADER_BYTES, 0),
                   part_of(payload.data(), payload.size(), 0)};
  return post_fragment(std::span(parts).first(payload.empty() ? 1 : 2), nullptr, solicited);
}

tsmpi_result Endpoint::send(const void* header, const Gather& payload, bool solicited) {
  if (payload.size() <= kJoinedBytes) {
    std::array<std::byte, kJoinedBytes> joined;
    copy_bytes(joined.data(), payload);
    return send(header, ConstBytes(joined.data(), payload.size()), solicited);
  }
  if (ended()) return TSMPI_CLOSED;
  if (credits_ == 0 || !has_room()) return TSMPI_AGAIN;
  return send_buffered(header, payload, solicited);
}

template <class Payload>
tsmpi_result Endpoint::send_buffered(const void* header, Payload payload, bool solicited) {
  Buffer* buffer = queues_.take_send_buffer();
  if (buffer == nullptr) return TSMPI_AGAIN;
  std::memcpy(buffer->data, header, TSMPI_HEADER_BYTES);
  copy_bytes(buffer->data + TSMPI_HEADER_BYTES, payload);
  ibv_sge whole = part_of(buffer->data, TSMPI_HEADER_BYTES + payload.size(), buffer->key);
  return post_fragment({&whole, 1}, buffer, solicited);
}

tsmpi_result Endpoint::post_fragment(std::span<ibv_sge> parts, Buffer* buffer, bool solicited) {
  credits_--;
  // An idle connection holds on to the buffers of its unsignalled sends. So once half of all
  // buffers are in use, every send is signalled.
  unsigned flags =
      buffer != nullptr && queues_.short_of_send_buffers() ? unsigned{IBV_SEND_SIGNALED} : 0;
  // The last credit wakes the peer, since only a peer that is awake returns any.
  if (solicited || credits_ == 0) flags |= IBV_SEND_SOLICITED;
  return post_message(parts, 0, buffer, flags) ? TSMPI_OK : TSMPI_CLOSED;
}

void Endpoint::post_transfer(tsmpi_transfer& transfer) {
  const TransferKind kind = kind_of(transfer);
  if (kind == TransferKind::Flush) return post_flush(&transfer);

  ibv_send_wr request{.opcode = IBV_WR_RDMA_READ, .send_flags = IBV_SEND_SIGNALED};
  ibv_sge local = part_of(transfer.local, transfer.bytes,
                          reinterpret_cast<ibv_mr*>(transfer.local_handle)->lkey);
  request.sg_list = &local;
  request.num_sge = 1;
  const auto key = static_cast<uint32_t>(transfer.remote_key);
  if (kind == TransferKind::Atomic) {
    const tsmpi_atomic& atomic = transfer.atomic;
    const bool adds = atomic.operation == TSMPI_ATOMIC_ADD;
    request.opcode = adds ? IBV_WR_ATOMIC_FETCH_AND_ADD : IBV_WR_ATOMIC_CMP_AND_SWP;
    request.wr.atomic = {.remote_addr = transfer.remote,
                         .compare_add = adds ? atomic.operand : atomic.compare,
                         .swap = atomic.operand,
                         .rkey = key};
  } else {
    if (kind != TransferKind::Read) request.opcode = IBV_WR_RDMA_WRITE;
    request.wr.rdma = {.remote_addr = transfer.remote, .rkey = key};
  }
  post(request, {.transfer = &transfer});
}

/// An adapter acknowledges a write before the data has crossed its host's bus. A read cannot pass
/// earlier writes on that bus. It has to fetch something, or the adapter need not use the bus.
void Endpoint::post_flush(tsmpi_transfer* transfer) {
  ibv_sge local = queues_.flush_target();
  ibv_send_wr request{
      .sg_list = &local, .num_sge = 1, .opcode = IBV_WR_RDMA_READ, .send_flags = IBV_SEND_SIGNALED};
  request.wr.rdma = {.remote_addr = flush_source_.address,
                     .rkey = static_cast<uint32_t>(flush_source_.key)};
  post(request, {.transfer = transfer});
}

void Endpoint::check_alive() {
  if (socket_) {
    if (net::Keepalive::is_silent(socket_, keepalive_)) end(net::Keepalive::kSilent);
    return;
  }
  // The peer's adapter answers by itself, for as long as the queue pair exists. If the send queue
  // is full, the requests in it do as well as a flush.
  if (std::exchange(heard_, false) || !has_room() || disconnect_) return;
  keepalive_id_ = next_id();
  post_flush(nullptr);
}

bool Endpoint::post_queued() {
  const uint64_t before = posted_;
  if (must_return_credits() && has_room()) post_message({}, 0, nullptr, 0);
  while (!unposted_.empty() && has_room()) post_transfer(unposted_.pop());
  return posted_ != before;
}

bool Endpoint::graceful_close() {
  if (!ready_ || ended()) return true;
  if (!disconnect_ && has_room()) {
    disconnect_ = posted_;
    post_message({}, kDisconnect, nullptr, IBV_SEND_SIGNALED | IBV_SEND_SOLICITED);
  }
  // The engine may send more, such as credit. Those requests need not be signalled.
  return disconnect_ && retired_ > *disconnect_;
}

void Endpoint::on_received(const ibv_wc& completion) {
  const uint32_t immediate = ntohl(completion.imm_data);
  heard_ = true;
  credits_ += immediate & ~kDisconnect;
  if (completion.byte_len > 0) credits_to_return_++;
  if ((immediate & kDisconnect) != 0) end_gracefully();
}

void Endpoint::on_sent(const ibv_wc& completion, const tsmpi_events& events) {
  const uint64_t number = completion.wr_id >> 1;
  if (number < retired_ || number >= posted_) return;
  // This may be the completion of a flush, which must come after theirs.
  deny_invalid(events);
  // Transfers are always signalled, so the earlier requests are sends, or have failed.
  while (retired_ < number) retire(TSMPI_CLOSED, events);
  if (completion.status == IBV_WC_SUCCESS) {
    heard_ = true;
    return retire(TSMPI_OK, events);
  }
  // A target whose device has no atomics calls one an invalid request.
  const bool denied =
      completion.status == IBV_WC_REM_ACCESS_ERR || completion.status == IBV_WC_REM_INV_REQ_ERR;
  retire(denied ? TSMPI_DENIED : TSMPI_CLOSED, events);
  end(completion.status == IBV_WC_RETRY_EXC_ERR ? "its process has ended, or the link to it is down"
                                                : "its connection failed",
      ::ibv_wc_status_str(completion.status));
}

void Endpoint::retire(tsmpi_result result, const tsmpi_events& events) {
  const PostedWork work = posted_work_[retired_++ % kSendQueueDepth];
  if (work.buffer != nullptr) queues_.give_send_buffer(*work.buffer);
  if (work.transfer != nullptr) events.completed(events.context, work.transfer, result);
}

}  // namespace tsmpi::verbs
