#pragma once

#include <cstdint>

#include "btl/verbs/port.hpp"

// The steps that take a reliable queue pair from its creation to sending. They throw
// std::system_error.
namespace tsmpi::verbs {

/// Binds a new queue pair to its port.
PairAddress initialize_pair(ibv_qp* pair, const Port& port);

/// Makes it ready to receive and to send. A packet that is not acknowledged within
/// 4.096 µs × 2^`timeout` is sent again, up to `kRetries` times.
void connect_pair(ibv_qp* pair, const Port& port, const PairAddress& own, const PairAddress& peer,
                  uint8_t timeout);

/// Whether the device promises that the bytes of one request land in this host's memory in order.
struct DataOrder {
  /// For this side's reads, and for the peer's writes.
  bool reads = false;
  bool writes = false;
};

/// The queue pair must be connected: before that, mlx5 promises nothing.
DataOrder data_order_of(ibv_qp* pair);

}  // namespace tsmpi::verbs
