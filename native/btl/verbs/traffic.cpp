// What an endpoint posts, and what becomes of it.
#include <arpa/inet.h>

#include "btl/verbs/endpoint.hpp"

namespace tsmpi::verbs {
namespace {

/// A message's immediate data is the credits that it returns, and perhaps this.
constexpr uint32_t kGoodbye = uint32_t{1} << 31;

/// A completion is asked for this often. It stands for all earlier requests too.
constexpr uint32_t kSignalEvery = kSendQueueDepth / 4;

ibv_sge part_of(const void* data, size_t bytes, uint32_t key) {
  return {.addr = reinterpret_cast<uintptr_t>(data),
          .length = static_cast<uint32_t>(bytes),
          .lkey = key};
}

}  // namespace

bool Endpoint::post(ibv_send_wr request, PostedWork work) {
  const bool signalled = (request.send_flags & IBV_SEND_SIGNALED) != 0;
  unsignalled_ = signalled ? 0 : (unsignalled_ + 1) % kSignalEvery;
  if (unsignalled_ == 0) request.send_flags |= IBV_SEND_SIGNALED;
  request.wr_id = posted_ << 1 | kSendBit;
  posted_work_[posted_++ % kSendQueueDepth] = work;
  ibv_send_wr* refused = nullptr;
  if (::ibv_post_send(pair_.get(), &request, &refused) != 0)
    end("its queue pair takes no more work");
  return !ended_;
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
  if (ended_) return TSMPI_CLOSED;
  if (credits_ == 0 || !has_room()) return TSMPI_AGAIN;
  const size_t bytes = TSMPI_HEADER_BYTES + payload.size();
  std::array parts{part_of(header, TSMPI_HEADER_BYTES, 0),
                   part_of(payload.data(), payload.size(), 0)};
  Buffer* buffer = nullptr;
  if (bytes > inline_bytes_) {
    buffer = queues_.take_send_buffer();
    if (buffer == nullptr) return TSMPI_AGAIN;
    std::memcpy(buffer->data, header, TSMPI_HEADER_BYTES);
    copy_bytes(buffer->data + TSMPI_HEADER_BYTES, payload);
    parts[0] = part_of(buffer->data, bytes, buffer->key);
  }
  credits_--;
  // A quiet connection keeps the buffers of its unsignalled sends, so half are never used for
  // those.
  unsigned flags =
      buffer != nullptr && queues_.short_of_send_buffers() ? unsigned{IBV_SEND_SIGNALED} : 0;
  // Credits come back only from a peer that is awake.
  if (solicited || credits_ == 0) flags |= IBV_SEND_SOLICITED;
  const size_t count = buffer != nullptr || payload.empty() ? 1 : 2;
  return post_message(std::span(parts).first(count), 0, buffer, flags) ? TSMPI_OK : TSMPI_CLOSED;
}

bool Endpoint::flush() {
  const uint64_t before = posted_;
  if (must_return_credits() && has_room()) post_message({}, 0, nullptr, 0);
  while (!unposted_.empty() && has_room()) {
    tsmpi_transfer& transfer = unposted_.pop();
    ibv_sge local = part_of(transfer.local, transfer.bytes,
                            reinterpret_cast<ibv_mr*>(transfer.local_handle)->lkey);
    ibv_send_wr request{.sg_list = &local,
                        .num_sge = 1,
                        .opcode = transfer.is_write != 0 ? IBV_WR_RDMA_WRITE : IBV_WR_RDMA_READ,
                        .send_flags = IBV_SEND_SIGNALED};
    request.wr.rdma = {.remote_addr = transfer.remote,
                       .rkey = static_cast<uint32_t>(transfer.remote_key)};
    post(request, {.transfer = &transfer});
  }
  return posted_ != before;
}

bool Endpoint::graceful_close() {
  if (!ready_ || ended_) return true;
  if (!said_goodbye_ && has_room()) {
    said_goodbye_ = true;
    post_message({}, kGoodbye, nullptr, IBV_SEND_SIGNALED | IBV_SEND_SOLICITED);
  }
  return said_goodbye_ && retired_ == posted_;
}

void Endpoint::on_received(const ibv_wc& completion) {
  const uint32_t immediate = ntohl(completion.imm_data);
  credits_ += immediate & ~kGoodbye;
  if (completion.byte_len > 0) credits_to_return_++;
  if ((immediate & kGoodbye) != 0) heard_goodbye_ = ended_ = true;
}

void Endpoint::on_sent(const ibv_wc& completion, const tsmpi_events& events) {
  const uint64_t number = completion.wr_id >> 1;
  if (number < retired_ || number >= posted_) return;
  // Transfers are always signalled, so the earlier requests are sends, or have failed.
  while (retired_ < number) retire(TSMPI_CLOSED, events);
  if (completion.status == IBV_WC_SUCCESS) return retire(TSMPI_OK, events);
  retire(completion.status == IBV_WC_REM_ACCESS_ERR ? TSMPI_DENIED : TSMPI_CLOSED, events);
  end("its connection failed", ::ibv_wc_status_str(completion.status));
}

void Endpoint::retire(tsmpi_result result, const tsmpi_events& events) {
  const PostedWork work = posted_work_[retired_++ % kSendQueueDepth];
  if (work.buffer != nullptr) queues_.give_send_buffer(*work.buffer);
  if (work.transfer != nullptr) events.completed(events.context, work.transfer, result);
}

}  // namespace tsmpi::verbs
