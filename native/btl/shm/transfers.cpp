#include "btl/shm/transfers.hpp"

#include <algorithm>

namespace tsmpi::shm {
namespace {

/// The most that one poll copies directly for one peer.
constexpr uint64_t kSliceBytes = uint64_t{512} << 10;

}  // namespace

bool Transfers::advance(const tsmpi_events& events) {
  const bool moved = !unposted_.empty() && move_directly(events);
  if (!relay(events)) return moved;
  // Two messages, so that a request and a response can both leave in one poll.
  relay(events);
  return true;
}

bool Transfers::move_directly(const tsmpi_events& events) {
  tsmpi_transfer& transfer = unposted_.front();
  if (kind_of(transfer) == TransferKind::Flush) {
    flush(events);
    return true;
  }
  const uint64_t bytes = std::min(transfer.bytes - transfer.moved, kSliceBytes);
  switch (peer_.move(transfer, bytes)) {
    case ShmPeer::Access::Moved:
      transfer.moved += bytes;
      if (transfer.moved == transfer.bytes) unposted_.complete_front(events, TSMPI_OK);
      return true;
    case ShmPeer::Access::Denied: unposted_.complete_front(events, TSMPI_DENIED); return true;
    case ShmPeer::Access::Unavailable: relayed_.enqueue(unposted_.pop()); return true;
    case ShmPeer::Access::Gone: break;
  }
  return false;
}

/// Earlier direct transfers are done, so the peer is asked only if some were relayed.
void Transfers::flush(const tsmpi_events& events) {
  if (relayed_.needs_flush()) return relayed_.enqueue(unposted_.pop());
#ifndef __SANITIZE_THREAD__
  // Their stores become visible before anything that follows the flush, loads included.
  std::atomic_thread_fence(std::memory_order_seq_cst);
#endif
  unposted_.complete_front(events, TSMPI_OK);
}

bool Transfers::relay(const tsmpi_events& events) {
  if (!relayed_.has_output()) return false;
  const RdmaMessage message = relayed_.next_message();
  if (peer_.write(CellKind::Rdma, &message.header, message.payload) != TSMPI_OK) return false;
  relayed_.on_sent(message, events);
  return true;
}

[[gnu::noinline]] void Transfers::on_cell(const void* header, ConstBytes payload,
                                          const tsmpi_events& events) {
  if (!relayed_.on_header(load<RdmaHeader>(header), payload.size(), events))
    return peer_.mark_gone("it sent a malformed transfer message");
  if (!payload.empty()) relayed_.on_payload(payload, events);
}

void Transfers::fail_all(const tsmpi_events& events) {
  relayed_.fail_all(events);
  unposted_.fail_all(events);
}

}  // namespace tsmpi::shm
