#pragma once

#include <array>
#include <cstddef>
#include <deque>
#include <vector>

#include "support/bytes.hpp"
#include "support/registrations.hpp"
#include "support/transfer_queue.hpp"
#include "tsmpi/transport.h"

namespace tsmpi {

/// The transport from a rank to itself, so that nothing above it treats that peer differently.
class Loopback : public tsmpi_transport {
 public:
  Loopback();

  Loopback* connect(ConstBytes /*address*/) { return this; }
  tsmpi_result send(Loopback& self, const void* header, ConstBytes payload);
  tsmpi_result register_memory(const tsmpi_memory& memory, tsmpi_registration& registration);
  void release_memory(uint64_t handle) { registrations_.release(handle); }
  void enqueue(Loopback& /*self*/, tsmpi_transfer& transfer) { transfers_.push(transfer); }
  bool poll(const tsmpi_events& events);
  [[nodiscard]] bool arm() const { return fragments_.empty() && transfers_.empty(); }
  void disarm() {}
  static tsmpi_result shutdown() { return TSMPI_OK; }

 private:
  struct Fragment {
    std::array<std::byte, TSMPI_HEADER_BYTES> header;
    std::vector<std::byte> payload;
  };

  void move_slice(const tsmpi_events& events);

  std::deque<Fragment> fragments_;
  uint64_t queued_bytes_ = 0;
  TransferQueue transfers_;
  PrivateRegistrations registrations_;
};

}  // namespace tsmpi
