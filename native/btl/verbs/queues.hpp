#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <span>
#include <vector>

#include "btl/verbs/queue_group.hpp"
#include "btl/verbs/queue_pair.hpp"
#include "util/mapping.hpp"

namespace tsmpi::verbs {

struct QueueOptions {
  /// The payload that one buffer holds.
  uint32_t fragment_bytes;
  uint32_t send_buffers;
  /// The credits of the first connection.
  uint32_t first_window;
};

/// Registered memory for one fragment with its header.
struct Buffer {
  std::byte* data;
  uint32_t key;
  /// The queue that a receive buffer belongs to.
  ibv_srq* queue;
};

/// A word that peers may read.
struct RemoteWord {
  uint64_t address;
  uint64_t key;
};

/// What a port's connections share: completion queues, receive queues and buffers. They grow with
/// the number of connections. Few devices can resize a receive queue, so a connection that finds no
/// room starts a new group of queues. Everything here throws std::runtime_error.
class Queues {
 public:
  Queues(const Port& port, const QueueOptions& options);

  [[nodiscard]] const Port& port() const { return port_; }
  [[nodiscard]] ibv_pd* domain() const { return domain_.get(); }
  [[nodiscard]] ibv_comp_channel* channel() const { return channel_.get(); }
  [[nodiscard]] uint32_t buffer_bytes() const { return buffer_bytes_; }

  /// What the device promises for a queue pair that is connected to itself.
  [[nodiscard]] DataOrder ask_data_order() const;

  /// What a peer's flush reads, and where the answer to one of this side's lands.
  [[nodiscard]] RemoteWord flush_source() const;
  [[nodiscard]] ibv_sge flush_target() const;

  /// Makes room for a connection with so many credits, and posts its receive buffers.
  const QueueGroup& add_connection(uint32_t window);
  /// Posts a receive, with the address of the `Buffer` as its `wr_id`.
  [[nodiscard]] bool repost(Buffer& buffer) const;

  /// Returns the number of completions that it has put into `room`. It is 0 only if no group has
  /// any.
  size_t poll(std::span<ibv_wc> room);
  /// Has the channel become readable at the next such completion.
  void request_event(Notification wanted);
  void take_events() const { QueueGroup::take_events(channel()); }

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

  [[nodiscard]] Slab make_slab(uint64_t bytes, int access) const;
  std::vector<Buffer*> allocate(uint32_t count, ibv_srq* queue);
  void add_group(uint32_t window);

  const Port& port_;
  uint32_t buffer_bytes_;
  uint32_t send_buffers_;
  Owned<ibv_pd, ibv_dealloc_pd> domain_;
  Slab flush_words_;
  std::vector<Slab> slabs_;
  Owned<ibv_comp_channel, ibv_destroy_comp_channel> channel_;
  std::vector<std::unique_ptr<QueueGroup>> groups_;
  /// Groups take turns, so that a busy one cannot starve the others.
  size_t next_group_ = 0;
  std::deque<Buffer> buffers_;
  std::vector<Buffer*> free_sends_;
};

}  // namespace tsmpi::verbs
