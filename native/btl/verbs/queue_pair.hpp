#pragma once

#include <cstdint>

#include "btl/verbs/port.hpp"

// The steps that take a reliable queue pair from its creation to sending. They throw
// std::system_error.
namespace tsmpi::verbs {

/// What the other end needs to know in order to connect to a queue pair.
struct PairAddress {
  ibv_gid gid;
  uint32_t number;
  uint32_t first_packet;
  uint16_t lid;
  uint8_t mtu;
  uint8_t reads;
};

/// Binds a new queue pair to its port.
PairAddress initialize_pair(ibv_qp* pair, const Port& port);

/// Makes it ready to receive and to send. A packet that is not acknowledged within
/// 4.096 µs × 2^`timeout` is sent again, up to seven times.
void connect_pair(ibv_qp* pair, const Port& port, const PairAddress& own, const PairAddress& peer,
                  uint8_t timeout);

}  // namespace tsmpi::verbs
