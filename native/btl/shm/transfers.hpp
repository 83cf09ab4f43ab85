#pragma once

#include "btl/common/software_rdma.hpp"
#include "btl/common/transfer_queue.hpp"
#include "btl/shm/peer.hpp"

namespace tsmpi::shm {

/// The transfers between this transport and one peer.
///
/// Each is done directly if this process can reach the peer's memory. Otherwise it is relayed
/// through the rings by the software RDMA protocol, and the peer has to take part.
class Transfers {
 public:
  Transfers(ShmPeer& peer, const SoftwareKeyTable& keys)
      : peer_(peer), relayed_(keys, kMaxFragmentBytes) {}

  void enqueue(tsmpi_transfer& transfer) { unposted_.push(transfer); }

  /// Whether there is work that does not need room in the ring.
  [[nodiscard]] bool has_unposted() const { return !unposted_.empty(); }
  /// Whether `advance` may have something to do.
  [[nodiscard]] bool active() const { return !unposted_.empty() || relayed_.has_output(); }

  /// Does a bounded amount of work. Returns whether there was any.
  bool advance(const tsmpi_events& events);
  void on_cell(const void* header, ConstBytes payload, const tsmpi_events& events);
  void fail_all(const tsmpi_events& events);

 private:
  bool move_directly(const tsmpi_events& events);
  void flush(const tsmpi_events& events);
  bool relay(const tsmpi_events& events);

  ShmPeer& peer_;
  TransferQueue unposted_;
  SoftwareRdma relayed_;
};

}  // namespace tsmpi::shm
