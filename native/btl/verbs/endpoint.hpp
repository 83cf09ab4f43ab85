#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "btl/common/keepalive.hpp"
#include "btl/common/transfer_queue.hpp"
#include "btl/verbs/queues.hpp"
#include "util/bytes.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi::verbs {

/// Receive buffers beyond a connection's credits. Credits go back alone only half a window at a
/// time, so at most two such messages are ever unread, and then there is the goodbye.
constexpr uint32_t kReservedReceives = 3;

/// The id of a send's completion has this bit, which the address of a buffer's record never has.
constexpr uint64_t kSendBit = 1;

/// One reliable connection. Its socket carries the set-up, and then only tells if the peer has
/// gone.
class Endpoint {
 public:
  explicit Endpoint(Queues& queues) : queues_(queues) {}

  // Its life (endpoint.cpp)

  /// Makes the queue pair, with buffers for `window` fragments from the peer. Throws.
  void open(Descriptor socket, uint32_t window, uint32_t inline_bytes);
  void on_socket_readable();
  /// Only the first reason counts, and none does once the peer has said goodbye.
  void end(std::string_view reason, std::string_view detail = {});
  /// Destroys the queue pair, after which nothing touches memory, and fails the transfers.
  void clear(const tsmpi_events& events);

  [[nodiscard]] const Descriptor& socket() const { return socket_; }
  [[nodiscard]] uint32_t number() const { return pair_ ? pair_->qp_num : 0; }
  [[nodiscard]] bool setting_up() const { return socket_ && !ready_ && !ended_; }
  [[nodiscard]] bool ended() const { return ended_; }
  [[nodiscard]] const char* reason() const { return heard_goodbye_ ? nullptr : reason_.c_str(); }

  // Traffic (traffic.cpp)

  tsmpi_result send(const void* header, ConstBytes payload, bool solicited);
  void enqueue(tsmpi_transfer& transfer) { unposted_.push(transfer); }
  /// Posts the credits and the transfers that wait. Returns whether it posted any.
  bool flush();
  [[nodiscard]] bool has_output() const { return !unposted_.empty() || must_return_credits(); }
  [[nodiscard]] bool has_room() const {
    return ready_ && !ended_ && posted_ - retired_ < kSendQueueDepth;
  }
  /// Sends a goodbye, and returns whether the peer's device has all that came before it.
  bool graceful_close();

  /// For a message that the engine has seen, and whose buffer has been posted again.
  void on_received(const ibv_wc& completion);
  void on_sent(const ibv_wc& completion, const tsmpi_events& events);

  /// Whether the engine holds this endpoint and has not been told that it is closed.
  bool connected = false;
  /// Whether it is in the transport's list of endpoints that need attention.
  bool pending = false;
  net::Keepalive::State keepalive;

 private:
  /// What each end tells the other. One more byte follows once it can receive.
  struct QueuePairInfo {
    ibv_gid gid;
    uint32_t number;
    uint32_t first_packet;
    uint32_t window;
    uint32_t buffer_bytes;
    uint16_t lid;
    uint8_t mtu;
    uint8_t reads;
  };

  /// What a work request holds until it, or a later one, completes.
  struct PostedWork {
    Buffer* buffer = nullptr;
    tsmpi_transfer* transfer = nullptr;
  };

  void create_pair(uint32_t inline_bytes);
  void connect_pair(const QueuePairInfo& peer);
  void send_setup(ConstBytes bytes);

  [[nodiscard]] bool must_return_credits() const {
    return window_ > 0 && 2 * credits_to_return_ >= window_ && !said_goodbye_;
  }
  bool post(ibv_send_wr request, PostedWork work);
  bool post_message(std::span<ibv_sge> parts, uint32_t marks, Buffer* buffer, unsigned flags);
  void retire(tsmpi_result result, const tsmpi_events& events);

  Queues& queues_;
  Descriptor socket_;
  Owned<ibv_qp, ibv_destroy_qp> pair_;
  QueuePairInfo own_{};
  std::array<std::byte, sizeof(QueuePairInfo) + 1> setup_{};
  size_t setup_bytes_ = 0;
  uint32_t inline_bytes_ = 0;
  bool ready_ = false;
  bool ended_ = false;
  bool heard_goodbye_ = false;
  bool said_goodbye_ = false;
  safe::String reason_;

  /// Fragments that this side may still send; that the peer may have in flight; and that have been
  /// taken here without the peer being told.
  uint32_t credits_ = 0;
  uint32_t window_ = 0;
  uint32_t credits_to_return_ = 0;

  TransferQueue unposted_;
  std::array<PostedWork, kSendQueueDepth> posted_work_{};
  uint64_t posted_ = 0;
  uint64_t retired_ = 0;
  uint32_t unsignalled_ = 0;
};

}  // namespace tsmpi::verbs
