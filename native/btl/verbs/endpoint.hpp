#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "btl/common/endpoints.hpp"
#include "btl/common/gather.hpp"
#include "btl/common/keepalive.hpp"
#include "btl/common/transfer_queue.hpp"
#include "btl/verbs/queue_pair.hpp"
#include "btl/verbs/queues.hpp"
#include "util/bytes.hpp"
#include "util/poller.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi::verbs {

/// Set in the `wr_id` of every request on a send queue. That of a receive is the address of a
/// `Buffer`, and so is even.
constexpr uint64_t kSendBit = 1;

struct ConnectionOptions {
  /// How many fragments the peer may have in flight.
  uint32_t window;
  uint32_t inline_bytes;
  uint8_t acknowledge_timeout;
  /// The socket stays open after the set-up if both ends ask for that.
  bool keeps_socket;
  /// What the protocols rely on. A connection for which the device promises less is refused.
  DataOrder order;
};

/// One reliable connection (RC), which is set up through a socket. If the socket is kept, its
/// closing shows at once that the peer has died. Otherwise a request that goes unanswered does.
class Endpoint : public EndpointState {
 public:
  explicit Endpoint(Queues& queues) : queues_(queues) {}

  // Set-up and teardown (endpoint.cpp)

  /// Makes the queue pair, with buffers for the peer's fragments. Throws.
  void open(Descriptor socket, const ConnectionOptions& options);
  /// Takes the socket out of `poller` if it closes it.
  void on_socket_readable(const Poller& poller);
  /// Destroys the queue pair, after which nothing touches memory, and fails the transfers.
  void clear(const tsmpi_events& events);

  [[nodiscard]] const Descriptor& socket() const { return socket_; }
  [[nodiscard]] uint32_t number() const { return pair_ ? pair_->qp_num : 0; }
  [[nodiscard]] bool setting_up() const { return socket_ && !ready_ && !ended(); }
  /// Whether it is ready, but has yet to hear that the peer is.
  [[nodiscard]] bool awaits_peer() const { return ready_ && setup_bytes_ < setup_.size(); }

  // Traffic (traffic.cpp)

  tsmpi_result send(const void* header, ConstBytes payload, bool solicited);
  tsmpi_result send(const void* header, const Gather& payload, bool solicited);
  void enqueue(tsmpi_transfer& transfer);
  /// Completes the atomics that no device would take, with TSMPI_DENIED. Returns whether there were
  /// any.
  bool deny_invalid(const tsmpi_events& events);
  /// Posts the credits and transfers that are waiting. Returns whether it posted any.
  bool post_queued();
  [[nodiscard]] bool has_output() const { return !unposted_.empty() || must_return_credits(); }
  [[nodiscard]] bool has_room() const {
    return ready_ && !ended() && posted_ - retired_ < kSendQueueDepth;
  }
  /// Call this at each keepalive interval. It ends the connection if its socket is silent. Without
  /// a socket, it posts a flush if the connection has been idle, which fails if the peer is gone.
  void check_alive();
  /// Whether this is the answer to that flush, which is no progress of the program's.
  [[nodiscard]] bool answers_keepalive(const ibv_wc& completion) const {
    return completion.wr_id == keepalive_id_ && completion.status == IBV_WC_SUCCESS;
  }
  /// Sends a disconnect. Returns whether the peer's device has acknowledged it, and so all before
  /// it.
  bool graceful_close();

  /// Call this once the engine has seen a message, and its buffer has been posted again.
  void on_received(const ibv_wc& completion);
  void on_sent(const ibv_wc& completion, const tsmpi_events& events);

 private:
  /// What each end sends on the socket. One byte follows once it can receive, and a second once it
  /// knows that the peer can. Only an end that has sent the second sends a disconnect when it shuts
  /// down, so the socket is needed until then.
  struct QueuePairInfo {
    PairAddress address;
    uint32_t window;
    uint32_t buffer_bytes;
    RemoteWord flush_source;
    uint64_t keeps_socket;
  };

  /// What a work request holds until it, or a later one, completes.
  struct PostedWork {
    Buffer* buffer = nullptr;
    tsmpi_transfer* transfer = nullptr;
  };

  void create_pair(const QueueGroup& group);
  void connect_to(const QueuePairInfo& peer);
  void send_setup(ConstBytes bytes);

  [[nodiscard]] bool must_return_credits() const {
    return window_ > 0 && 2 * credits_to_return_ >= window_ && !disconnect_;
  }
  /// Copies a fragment into a send buffer, and posts that.
  template <class Payload>
  tsmpi_result send_buffered(const void* header, Payload payload, bool solicited);
  tsmpi_result post_fragment(std::span<ibv_sge> parts, Buffer* buffer, bool solicited);
  void post_transfer(tsmpi_transfer& transfer);
  [[nodiscard]] uint64_t next_id() const { return posted_ << 1 | kSendBit; }
  void post_flush(tsmpi_transfer* transfer);
  bool post(ibv_send_wr request, PostedWork work);
  bool post_message(std::span<ibv_sge> parts, uint32_t marks, Buffer* buffer, unsigned flags);
  void retire(tsmpi_result result, const tsmpi_events& events);

  Queues& queues_;
  Descriptor socket_;
  Owned<ibv_qp, ibv_destroy_qp> pair_;
  ConnectionOptions options_{};
  QueuePairInfo own_{};
  RemoteWord flush_source_{};
  std::array<std::byte, sizeof(QueuePairInfo) + 2> setup_{};
  size_t setup_bytes_ = 0;
  uint32_t inline_bytes_ = 0;
  bool ready_ = false;
  /// The number of the request that carries the disconnect, once that is posted.
  std::optional<uint64_t> disconnect_;
  net::Keepalive::State keepalive_;
  /// Whether anything has come from the peer since the last `check_alive`.
  bool heard_ = false;
  /// The `wr_id` of the latest flush that `check_alive` has posted.
  uint64_t keepalive_id_ = 0;

  /// Counts of fragments: those that this side may still send, those that the peer may have in
  /// flight, and those that have been received without their credit being returned.
  uint32_t credits_ = 0;
  uint32_t window_ = 0;
  uint32_t credits_to_return_ = 0;

  TransferQueue unposted_;
  TransferQueue invalid_;
  std::array<PostedWork, kSendQueueDepth> posted_work_{};
  uint64_t posted_ = 0;
  uint64_t retired_ = 0;
  uint32_t unsignalled_ = 0;
};

}  // namespace tsmpi::verbs
