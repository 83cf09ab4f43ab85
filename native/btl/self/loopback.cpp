#include "btl/self/loopback.hpp"

#include <algorithm>
#include <cstring>

#include "btl/common/atomics.hpp"
#include "btl/common/transport_adapter.hpp"

namespace tsmpi {
namespace {

using Adapter = TransportAdapter<Loopback, Loopback>;

constexpr uint64_t kSliceBytes = uint64_t{256} << 10;

}  // namespace

Loopback::Loopback()
    : tsmpi_transport{.version = TSMPI_TRANSPORT_VERSION_2,
                      .descriptor = -1,
                      .max_fragment_bytes = UINT64_MAX,
                      .max_transfer_bytes = UINT64_MAX,
                      .operations = &Adapter::kOperations,
                      .registers_in_handler = 1,
                      .size = sizeof(tsmpi_transport),
                      .capabilities = TSMPI_CAP_FLUSH | kProcessorAtomics} {}

tsmpi_result Loopback::send(Loopback& /*self*/, const void* header, ConstBytes payload,
                            bool /*solicited*/) {
  if (queued_bytes_ >= kSliceBytes) return TSMPI_AGAIN;
  fragments_.push_back({.header = load<decltype(Fragment::header)>(header),
                        .payload = {payload.begin(), payload.end()}});
  queued_bytes_ += TSMPI_HEADER_BYTES + payload.size();
  return TSMPI_OK;
}

tsmpi_result Loopback::register_memory(const tsmpi_memory& memory,
                                       tsmpi_registration& registration) {
  return keys_.add(memory, registration);
}

bool Loopback::poll(const tsmpi_events& events) {
  if (idle()) return false;
  for (const Fragment& fragment : fragments_) {
    events.fragment(events.context, Adapter::opaque(this), fragment.header.data(),
                    fragment.payload.data(), fragment.payload.size());
  }
  fragments_.clear();
  queued_bytes_ = 0;
  if (!transfers_.empty()) move_slice(events);
  return true;
}

void Loopback::move_slice(const tsmpi_events& events) {
  tsmpi_transfer& transfer = transfers_.front();
  // Transfers run in order, so a flush has nothing to wait for.
  if (kind_of(transfer) == TransferKind::Flush) return transfers_.complete_front(events, TSMPI_OK);
  const uint64_t bytes = std::min(transfer.bytes - transfer.moved, kSliceBytes);
  std::byte* remote = keys_.resolve(transfer.remote_key, transfer.remote + transfer.moved, bytes,
                                    modifies_target(transfer));
  if (remote == nullptr) return transfers_.complete_front(events, TSMPI_DENIED);

  if (kind_of(transfer) == TransferKind::Atomic) {
    const bool applied = apply_atomic(remote, bytes, transfer.atomic, transfer.local);
    return transfers_.complete_front(events, applied ? TSMPI_OK : TSMPI_DENIED);
  }

  // A rank may receive into the very buffer that it sends.
  std::byte* local = static_cast<std::byte*>(transfer.local) + transfer.moved;
  if (modifies_target(transfer)) {
    std::memmove(remote, local, bytes);
  } else {
    std::memmove(local, remote, bytes);
  }
  transfer.moved += bytes;
  if (transfer.moved == transfer.bytes) transfers_.complete_front(events, TSMPI_OK);
}

}  // namespace tsmpi
