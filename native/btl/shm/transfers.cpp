#include "btl/shm/transfers.hpp"

#include <algorithm>

namespace tsmpi::shm {
namespace {

constexpr uint64_t kSliceBytes = uint64_t{512} << 10;

}  // namespace

bool Transfers::advance(const tsmpi_events& events) {
  bool moved = !unposted_.empty() && move_directly(events);
  moved |= !relaying_.empty() && relay();
  moved |= !answers_.empty() && answer();
  return moved;
}

bool Transfers::move_directly(const tsmpi_events& events) {
  tsmpi_transfer& transfer = unposted_.front();
  const uint64_t bytes = std::min(transfer.bytes - transfer.moved, kSliceBytes);
  switch (peer_.move(transfer, bytes)) {
    case ShmPeer::Access::Moved:
      transfer.moved += bytes;
      if (transfer.moved == transfer.bytes) unposted_.complete_front(events, TSMPI_OK);
      return true;
    case ShmPeer::Access::Denied: unposted_.complete_front(events, TSMPI_DENIED); return true;
    case ShmPeer::Access::Unavailable: relaying_.push(unposted_.pop()); return true;
    case ShmPeer::Access::Gone: break;
  }
  return false;
}

bool Transfers::relay() {
  tsmpi_transfer& transfer = relaying_.front();
  const uint64_t rest = transfer.bytes - transfer.moved;
  const uint64_t bytes = transfer.is_write != 0 ? std::min(rest, kMaxFragmentBytes) : 0;
  const RdmaRequest order{.key = transfer.remote_key,
                          .address = transfer.remote + transfer.moved,
                          .bytes = rest - bytes};
  const ConstBytes payload(static_cast<std::byte*>(transfer.local) + transfer.moved, bytes);
  const CellKind kind = transfer.is_write != 0 ? CellKind::WriteData : CellKind::ReadRequest;
  if (peer_.write(kind, &order, payload) != TSMPI_OK) return false;
  transfer.moved += bytes;
  if (transfer.is_write == 0 || order.bytes == 0) unanswered_.push(relaying_.pop());
  return true;
}

bool Transfers::answer() {
  RdmaRequest& order = answers_.front();
  if (order.bytes == 0) {
    if (peer_.write(CellKind::TransferEnd, &order, {}) != TSMPI_OK) return false;
    answers_.pop_front();
    return true;
  }
  // Checked for each part, since the memory may be released between two of them.
  const std::byte* source = keys_.resolve(order.key, order.address, order.bytes, false);
  if (source == nullptr) {
    order = {.result = TSMPI_DENIED};
    return true;
  }
  const uint64_t bytes = std::min(order.bytes, kMaxFragmentBytes);
  if (peer_.write(CellKind::ReadData, &order, {source, bytes}) != TSMPI_OK) return false;
  order.address += bytes;
  order.bytes -= bytes;
  return true;
}

void Transfers::on_cell(CellKind kind, const void* header, ConstBytes payload,
                        const tsmpi_events& events) {
  const auto order = load<RdmaRequest>(header);
  if (kind == CellKind::ReadRequest) {
    answers_.push_back(order);
  } else if (kind == CellKind::WriteData) {
    std::byte* target = keys_.resolve(order.key, order.address, payload.size() + order.bytes, true);
    write_denied_ |= target == nullptr;
    if (!write_denied_) copy_bytes(target, payload);
    if (order.bytes == 0) {
      answers_.push_back({.result = std::exchange(write_denied_, false) ? TSMPI_DENIED : TSMPI_OK});
    }
  } else if (unanswered_.empty()) {
    peer_.mark_gone("it answered a transfer that was never started");
  } else if (kind == CellKind::TransferEnd) {
    unanswered_.complete_front(events, order.result == TSMPI_OK ? TSMPI_OK : TSMPI_DENIED);
  } else {
    tsmpi_transfer& transfer = unanswered_.front();
    if (!fits(transfer.moved, payload.size(), transfer.bytes)) {
      return peer_.mark_gone("it sent more than was read");
    }
    copy_bytes(static_cast<std::byte*>(transfer.local) + transfer.moved, payload);
    transfer.moved += payload.size();
  }
}

void Transfers::fail_all(const tsmpi_events& events) {
  unanswered_.fail_all(events);
  relaying_.fail_all(events);
  unposted_.fail_all(events);
  answers_.clear();
}

}  // namespace tsmpi::shm
