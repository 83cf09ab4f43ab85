#pragma once

#include <cstdint>

#include "btl/shm/neighbour.hpp"
#include "util/registrations.hpp"
#include "util/transfer_queue.hpp"

namespace tsmpi::shm {

/// The reads and writes between this transport and one neighbour.
///
/// They are copied directly where the neighbour's memory can be reached. Otherwise they are relayed
/// through the rings, and the neighbour answers each in order with a `TransferEnd`.
class Transfers {
 public:
  Transfers(Neighbour& neighbour, const Registrations& registrations)
      : neighbour_(neighbour), registrations_(registrations) {}

  void enqueue(tsmpi_transfer& transfer) { fresh_.push(transfer); }

  [[nodiscard]] bool has_fresh() const { return !fresh_.empty(); }

  /// Whether `advance` may have something to do.
  [[nodiscard]] bool active() const {
    return !fresh_.empty() || !relaying_.empty() || !answers_.empty();
  }

  /// Moves one slice. Returns false if it could not.
  bool advance(const tsmpi_events& events);
  void on_cell(CellKind kind, const void* header, ConstBytes payload, const tsmpi_events& events);
  void fail_all(const tsmpi_events& events);

 private:
  /// The header of every relayed cell.
  struct Order {
    uint64_t key;
    uint64_t address;
    /// ReadRequest: how many to send. WriteData: how many follow this cell's.
    uint64_t bytes;
    uint64_t result;
  };
  static_assert(sizeof(Order) == TSMPI_HEADER_BYTES);

  bool move_directly(const tsmpi_events& events);
  bool relay();
  bool answer();

  Neighbour& neighbour_;
  const Registrations& registrations_;
  TransferQueue fresh_;
  TransferQueue relaying_;
  TransferQueue unanswered_;
  /// What the neighbour has asked for: bytes to send, if any, and then a result.
  safe::Deque<Order> answers_;
  /// Whether part of the write that is arriving was refused.
  bool write_denied_ = false;
};

}  // namespace tsmpi::shm
