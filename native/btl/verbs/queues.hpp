#pragma once

#include <cstdint>
#include <deque>
#include <vector>

#include "btl/verbs/port.hpp"
#include "util/mapping.hpp"

namespace tsmpi::verbs {

struct QueueOptions {
  /// The payload that one buffer holds.
  uint32_t fragment_bytes;
  uint32_t send_buffers;
  /// The most receive buffers that the connections may ever need together.
  uint32_t max_receives;
  uint32_t max_connections;
};

/// The work requests that one connection may have outstanding.
constexpr uint32_t kSendQueueDepth = 64;

/// Registered memory for one fragment with its header.
struct Buffer {
  std::byte* data;
  uint32_t key;
};

/// What all of a port's connections share: the completion queue, the receive queue and the buffers.
/// Everything here throws std::system_error.
class Queues {
 public:
  Queues(const Port& port, const QueueOptions& options);

  [[nodiscard]] const Port& port() const { return port_; }
  [[nodiscard]] ibv_pd* domain() const { return domain_.get(); }
  [[nodiscard]] ibv_comp_channel* channel() const { return channel_.get(); }
  [[nodiscard]] ibv_cq* completions() const { return completions_.get(); }
  [[nodiscard]] ibv_srq* receives() const { return receives_.get(); }
  [[nodiscard]] uint32_t buffer_bytes() const { return buffer_bytes_; }

  /// Whether the device promises that the data of this kind of request lands here in order.
  [[nodiscard]] bool lands_in_order(ibv_wr_opcode opcode) const;

  /// Posts this many more receive buffers, for a new connection.
  void add_receives(uint32_t count);
  /// Posts a receive, with the address of the `Buffer` as its `wr_id`.
  [[nodiscard]] bool repost(Buffer& buffer) const;

  /// Null if all are in use.
  Buffer* take_send_buffer();
  void give_send_buffer(Buffer& buffer) { free_sends_.push_back(&buffer); }
  [[nodiscard]] bool short_of_send_buffers() const {
    return 2 * free_sends_.size() < send_buffers_;
  }

 private:
  struct Slab {
    Mapping memory;
    Owned<ibv_mr, ibv_dereg_mr> registration;
  };

  std::vector<Buffer*> allocate(uint32_t count);

  const Port& port_;
  uint32_t buffer_bytes_;
  uint32_t send_buffers_;
  Owned<ibv_pd, ibv_dealloc_pd> domain_;
  std::vector<Slab> slabs_;
  Owned<ibv_comp_channel, ibv_destroy_comp_channel> channel_;
  Owned<ibv_cq, ibv_destroy_cq> completions_;
  Owned<ibv_srq, ibv_destroy_srq> receives_;
  std::deque<Buffer> buffers_;
  std::vector<Buffer*> free_sends_;
};

}  // namespace tsmpi::verbs
