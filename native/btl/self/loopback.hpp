#pragma once

#include <array>
#include <cstddef>

#include "btl/common/software_key_table.hpp"
#include "btl/common/transfer_queue.hpp"
#include "tsmpi/transport.h"
#include "util/bytes.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi {

/// The transport from a rank to itself, so that the layers above need no special case for that
/// peer.
class Loopback : public tsmpi_transport {
 public:
  Loopback();

  Loopback* connect(ConstBytes /*address*/) { return this; }
  tsmpi_result send(Loopback& self, const void* header, ConstBytes payload, bool /*solicited*/);
  tsmpi_result register_memory(const tsmpi_memory& memory, tsmpi_registration& registration);
  void release_memory(uint64_t handle) { keys_.release(handle); }
  void enqueue(Loopback& /*self*/, tsmpi_transfer& transfer) { transfers_.push(transfer); }
  bool poll(const tsmpi_events& events);
  [[nodiscard]] bool idle() const { return fragments_.empty() && transfers_.empty(); }
  [[nodiscard]] bool arm(bool /*solicited_only*/) const { return idle(); }
  void disarm() {}
  static tsmpi_result shutdown() { return TSMPI_OK; }

 private:
  struct Fragment {
    std::array<std::byte, TSMPI_HEADER_BYTES> header;
    safe::Vector<std::byte> payload;
  };

  void move_slice(const tsmpi_events& events);

  safe::Deque<Fragment> fragments_;
  uint64_t queued_bytes_ = 0;
  TransferQueue transfers_;
  PrivateKeyTable keys_;
};

}  // namespace tsmpi
