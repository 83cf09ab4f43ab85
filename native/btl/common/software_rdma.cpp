#include "btl/common/software_rdma.hpp"

#include <algorithm>
#include <utility>

#include "btl/common/atomics.hpp"

namespace tsmpi {
namespace {

bool is_response(RdmaKind kind) { return kind >= RdmaKind::ReadData; }
bool is_write(RdmaKind kind) { return kind == RdmaKind::Write || kind == RdmaKind::Put; }

std::byte* local_rest(const tsmpi_transfer& transfer) {
  return static_cast<std::byte*>(transfer.local) + transfer.moved;
}

}  // namespace

void SoftwareRdma::fail_all(const tsmpi_events& events) {
  awaiting_response_.fail_all(events);
  unposted_.fail_all(events);
  responses_.clear();
  payload_left_ = 0;
}

RdmaMessage SoftwareRdma::next_message() const {
  const bool responds = !responses_.empty() && (unposted_.empty() || !responded_last_);
  return responds ? next_response() : next_request();
}

RdmaMessage SoftwareRdma::next_request() const {
  const tsmpi_transfer& transfer = unposted_.front();
  const uint64_t rest = transfer.bytes - transfer.moved;
  const auto request = [&](RdmaKind kind, uint64_t bytes, ConstBytes payload) {
    return RdmaMessage{{kind, transfer.remote_key, transfer.remote + transfer.moved, bytes},
                       payload};
  };
  const auto data = [&](RdmaKind kind) {
    const uint64_t bytes = std::min(rest, max_payload_bytes_);
    return request(kind, rest - bytes, {local_rest(transfer), bytes});
  };
  switch (kind_of(transfer)) {
    case TransferKind::Read: return request(RdmaKind::Read, rest, {});
    case TransferKind::Write: return data(RdmaKind::Write);
    case TransferKind::Put: return data(RdmaKind::Put);
    case TransferKind::Atomic: return request(RdmaKind::Atomic, rest, bytes_of(transfer.atomic));
    case TransferKind::Flush: break;
  }
  return {.header = {.kind = RdmaKind::Flush}};
}

RdmaMessage SoftwareRdma::next_response() const {
  const Response& response = responses_.front();
  const RdmaHeader& header = response.header;
  if (header.kind != RdmaKind::ReadData) return {.header = header};
  if (response.is_atomic) return {header, ConstBytes(response.old_value).first(header.bytes)};
  // Checked for each message, since the memory may be released between two of them.
  const std::byte* source = keys_.resolve(header.key, header.address, header.bytes, false);
  if (source == nullptr) return {.header = {.kind = RdmaKind::Denied}};
  return {header, {source, std::min(header.bytes, max_payload_bytes_)}};
}

bool SoftwareRdma::is_released(const RdmaMessage& message) const {
  const RdmaHeader& header = message.header;
  return header.kind == RdmaKind::ReadData && !responses_.front().is_atomic &&
         keys_.resolve(header.key, header.address, message.payload.size(), false) == nullptr;
}

void SoftwareRdma::on_sent(const RdmaMessage& message, const tsmpi_events& events) {
  const RdmaKind kind = message.header.kind;
  responded_last_ = is_response(kind);
  if (responded_last_) {
    RdmaHeader& rest = responses_.front().header;
    rest.address += message.payload.size();
    rest.bytes -= message.payload.size();
    if (kind != RdmaKind::ReadData || rest.bytes == 0) responses_.pop_front();
    return;
  }
  if (is_write(kind)) {
    unposted_.front().moved += message.payload.size();
    if (message.header.bytes > 0) return;
  }
  if (kind == RdmaKind::Put) {
    has_unflushed_put_ = true;
    return unposted_.complete_front(events, TSMPI_OK);
  }
  if (kind == RdmaKind::Flush) has_unflushed_put_ = false;
  awaiting_response_.push(unposted_.pop());
}

bool SoftwareRdma::expects(const RdmaHeader& response, uint64_t payload_bytes) const {
  if (awaiting_response_.empty()) return false;
  const tsmpi_transfer& transfer = awaiting_response_.front();
  const bool fetches =
      kind_of(transfer) == TransferKind::Read || kind_of(transfer) == TransferKind::Atomic;
  if (response.kind == RdmaKind::ReadData)
    return fetches && payload_bytes > 0 && fits(transfer.moved, payload_bytes, transfer.bytes);
  return payload_bytes == 0 && (response.kind == RdmaKind::Denied || !fetches);
}

bool SoftwareRdma::on_header(const RdmaHeader& header, uint64_t payload_bytes,
                             const tsmpi_events& events) {
  switch (header.kind) {
    case RdmaKind::Read:
      if (payload_bytes > 0 || header.bytes == 0) return false;
      responses_.push_back(
          {.header = {RdmaKind::ReadData, header.key, header.address, header.bytes}});
      break;
    case RdmaKind::Write:
    case RdmaKind::Put:
      if (payload_bytes == 0 || payload_bytes > max_payload_bytes_) return false;
      break;
    case RdmaKind::Atomic:
      if (payload_bytes != sizeof incoming_atomic_) return false;
      break;
    case RdmaKind::Flush:
      if (payload_bytes > 0) return false;
      respond(std::exchange(put_denied_, false));
      break;
    case RdmaKind::ReadData:
      if (!expects(header, payload_bytes)) return false;
      break;
    case RdmaKind::Done:
    case RdmaKind::Denied:
      if (!expects(header, payload_bytes)) return false;
      awaiting_response_.complete_front(events,
                                        header.kind == RdmaKind::Done ? TSMPI_OK : TSMPI_DENIED);
      break;
    default: return false;
  }
  incoming_ = header;
  payload_left_ = payload_bytes;
  return true;
}

std::byte* SoftwareRdma::destination() {
  if (incoming_.kind == RdmaKind::ReadData) return local_rest(awaiting_response_.front());
  if (incoming_.kind == RdmaKind::Atomic)
    return reinterpret_cast<std::byte*>(&incoming_atomic_ + 1) - payload_left_;
  // The whole rest of the write is checked, so that one that runs too far changes nothing. It is
  // checked each time, since the memory may be released meanwhile.
  const uint64_t bytes = payload_left_ + incoming_.bytes;
  const bool wraps = bytes < payload_left_;
  std::byte* target =
      wraps ? nullptr : keys_.resolve(incoming_.key, incoming_.address, bytes, true);
  write_denied_ |= target == nullptr;
  return write_denied_ ? nullptr : target;
}

void SoftwareRdma::on_payload(ConstBytes part, const tsmpi_events& events) {
  if (std::byte* target = destination()) copy_transferred(target, part);
  on_placed(part.size(), events);
}

void SoftwareRdma::on_placed(uint64_t bytes, const tsmpi_events& events) {
  payload_left_ -= bytes;
  if (incoming_.kind == RdmaKind::ReadData) {
    tsmpi_transfer& transfer = awaiting_response_.front();
    transfer.moved += bytes;
    if (transfer.moved == transfer.bytes) awaiting_response_.complete_front(events, TSMPI_OK);
    return;
  }
  if (incoming_.kind == RdmaKind::Atomic) {
    if (payload_left_ == 0) serve_atomic();
    return;
  }
  incoming_.address += bytes;
  if (payload_left_ > 0 || incoming_.bytes > 0) return;
  const bool denied = std::exchange(write_denied_, false);
  if (incoming_.kind == RdmaKind::Write) return respond(denied);
  put_denied_ |= denied;
}

void SoftwareRdma::respond(bool denied) {
  responses_.push_back({.header = {.kind = denied ? RdmaKind::Denied : RdmaKind::Done}});
}

void SoftwareRdma::serve_atomic() {
  Response response{.header = {.kind = RdmaKind::ReadData, .bytes = incoming_.bytes},
                    .is_atomic = true};
  std::byte* target = keys_.resolve(incoming_.key, incoming_.address, incoming_.bytes, true);
  if (target == nullptr ||
      !apply_atomic(target, incoming_.bytes, incoming_atomic_, response.old_value.data())) {
    return respond(true);
  }
  responses_.push_back(response);
}

}  // namespace tsmpi
