#pragma once

#include <cstdint>

#include "btl/common/software_key_table.hpp"
#include "btl/common/transfer_queue.hpp"
#include "btl/shm/peer.hpp"

namespace tsmpi::shm {

/// The reads and writes between this transport and one neighbour.
///
/// They are copied directly where the neighbour's memory can be reached. Otherwise they are relayed
/// through the rings, and the neighbour answers each in order with a `TransferEnd`.
class Transfers {
 public:
  Transfers(ShmPeer& peer, const SoftwareKeyTable& keys) : peer_(peer), keys_(keys) {}

  void enqueue(tsmpi_transfer& transfer) { unposted_.push(transfer); }

  [[nodiscard]] bool has_unposted() const { return !unposted_.empty(); }

  /// Whether `advance` may have something to do.
  [[nodiscard]] bool active() const {
    return !unposted_.empty() || !relaying_.empty() || !answers_.empty();
  }

  /// Moves one slice. Returns false if it could not.
  bool advance(const tsmpi_events& events);
  void on_cell(CellKind kind, const void* header, ConstBytes payload, const tsmpi_events& events);
  void fail_all(const tsmpi_events& events);

 private:
  /// The header of every relayed cell.
  struct RdmaRequest {
    uint64_t key;
    uint64_t address;
    /// ReadRequest: how many to send. WriteData: how many follow this cell's.
    uint64_t bytes;
    uint64_t result;
  };
  static_assert(sizeof(RdmaRequest) == TSMPI_HEADER_BYTES);

  bool move_directly(const tsmpi_events& events);
  bool relay();
  bool answer();

  ShmPeer& peer_;
  const SoftwareKeyTable& keys_;
  TransferQueue unposted_;
  TransferQueue relaying_;
  TransferQueue unanswered_;
  /// What the neighbour has asked for: bytes to send, if any, and then a result.
  safe::Deque<RdmaRequest> answers_;
  /// Whether part of the write that is arriving was refused.
  bool write_denied_ = false;
};

}  // namespace tsmpi::shm
