#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include "btl/common/burst.hpp"
#include "btl/common/endpoints.hpp"
#include "btl/common/keepalive.hpp"
#include "btl/common/transfer_queue.hpp"
#include "btl/ofi/message.hpp"
#include "btl/ofi/operations.hpp"
#include "btl/ofi/reorder_buffer.hpp"
#include "util/bytes.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi::ofi {

using Clock = std::chrono::steady_clock;

struct Options {
  size_t fragment_bytes;
  size_t send_buffers;
  size_t receive_buffers;
  /// The longest that a short fragment waits for others of its burst. With 0, none does.
  std::chrono::nanoseconds gather_time;
  /// Whether the provider's descriptor reports every event.
  bool waits;
  /// Whether the provider gives no error for a transfer that its target refuses.
  bool drops_refusals;
  /// How long the first message between two ranks may take.
  std::chrono::milliseconds connect_timeout;
};

/// A transfer whose `completed` event is due.
struct Completion {
  tsmpi_transfer* transfer;
  tsmpi_result result;
};

/// What the endpoints of a transport share.
struct Resources {
  Resources(const Library& library, Info info, const Options& chosen);
  Resources(const Resources&) = delete;
  Resources& operator=(const Resources&) = delete;
  /// The provider uses the buffers until it is closed.
  ~Resources() { regions.close_with_fabric(); }

  /// Queues the `completed` event of a transfer.
  void complete(tsmpi_transfer& transfer, tsmpi_result result) {
    completed.push_back({&transfer, result});
  }

  Options options;
  Fabric fabric;
  Regions regions;
  OperationPool receives;
  OperationPool sends;
  OperationPool transfers;
  /// The longest message that `fi_inject` gets.
  size_t inject_bytes;
  safe::Deque<Completion> completed;
};

/// One peer. Fragments and transfers go through libfabric. A socket carries the addresses and the
/// disconnect, and shows whether the peer is alive, which a connectionless endpoint does not.
class Endpoint : public EndpointState {
 public:
  explicit Endpoint(Resources& shared) : shared_(shared) {}

  // The socket, and closing (endpoint.cpp)

  /// Throws.
  void open(Descriptor socket, uint32_t index);
  /// Returns false once the socket has nothing more to give.
  bool on_socket_readable();
  /// Ends the connection. It closes once the peer's last fragments have had time to arrive.
  void fail(std::string_view reason, std::string_view detail = {});
  /// Tells the peer how many fragments to expect. It hangs up once it has them all.
  void disconnect();
  /// Whether `run_timers` has something to wait for.
  [[nodiscard]] bool has_timers() const { return !closed_ && (ended() || (socket_ && !heard_)); }
  /// Returns true when it is time to call `close`.
  bool run_timers(Clock::time_point now);
  /// Hangs up, and fails the transfers.
  void close();

  [[nodiscard]] const Descriptor& socket() const { return socket_; }
  [[nodiscard]] Token token() const { return own_token_; }
  /// Whether a message from the peer has come through libfabric.
  [[nodiscard]] bool heard() const { return heard_; }
  [[nodiscard]] bool closed() const { return closed_; }

  // Traffic (traffic.cpp)

  /// `Payload` is `ConstBytes`, a `Gather` or a `Filler`. With `holds`, it does not call the
  /// provider, and leaves the fragment to `post_queued`, in one message with those held before it.
  template <class Payload>
  tsmpi_result send(const void* header, const Payload& payload, bool holds);
  [[nodiscard]] bool has_credit() const { return credit_ > 0 && address_ != FI_ADDR_NOTAVAIL; }
  /// Whether `post_held` should be called before a fragment with this payload is sent.
  [[nodiscard]] bool should_post_before(size_t payload_bytes, bool holds) const {
    return !held_sends_.empty() &&
           (!holds || held_with_room(TSMPI_HEADER_BYTES + payload_bytes) == nullptr);
  }
  void enqueue(tsmpi_transfer& transfer) { unposted_.push(transfer); }
  /// Posts the messages that are held. Returns whether there was progress.
  bool post_held();
  /// Posts the messages and the transfers that are waiting. Returns whether there was progress.
  bool post_queued();
  [[nodiscard]] bool has_output() const {
    return !unposted_.empty() || !held_sends_.empty() || must_return_credit();
  }

  /// Takes a message, and calls `deliver` with each fragment whose turn has come.
  template <class Deliver>
  void on_message(const Prefix& prefix, ConstBytes fragment, Deliver deliver);
  /// Call this once the engine has seen a fragment.
  void on_delivered(size_t fragment_bytes) { credit_to_return_ += cost_of(fragment_bytes); }
  void on_completed(Operation& operation);
  void on_failed(Operation& operation, std::string_view error);

  net::Keepalive::State keepalive;
  net::Burst burst;

 private:
  /// The cost of the fragments that a rank may have sent and its peer's engine not yet seen.
  /// Providers buffer unexpected messages without a limit.
  static constexpr uint32_t kWindow = uint32_t{1} << 20;
  static uint32_t cost_of(size_t bytes) { return static_cast<uint32_t>(bytes) + kWindow / 512; }

  /// What the socket carries.
  struct Control {
    /// An `AccessCheck` has the target look up a transfer's registration, and reply `Allowed` or
    /// `Refused`. It follows an error, since many providers report a refusal as a broken
    /// connection. With `drops_refusals` it comes before the transfer.
    enum class Kind : uint32_t { Hello, Disconnect, AccessCheck, Allowed, Refused } kind;
    /// In a disconnect, how many were sent before it. The engine may send more, such as credit.
    uint32_t fragments;
    Token token;
    Access access;
    Name name;
  };

  void send_control(const Control& control);
  void on_control(const Control& control);
  void on_hello(const Control& hello);
  void check_access(const tsmpi_transfer& transfer, uint64_t number);
  void end_if_all_arrived();

  [[nodiscard]] bool must_return_credit() const { return credit_to_return_ >= kWindow / 2; }
  /// The last message that is held, if it has room for a fragment of this length.
  [[nodiscard]] Operation* held_with_room(size_t bytes) const;
  /// Sends a prefix, and `bytes` more that `write` puts after it.
  template <class Write>
  tsmpi_result post_message(size_t bytes, bool holds, Write write);
  tsmpi_result post_send(Operation& operation);
  tsmpi_result result_of(ssize_t posted);
  bool post_next_transfer();
  ssize_t post_rma(Operation& operation) const;
  ssize_t post_atomic(Operation& operation) const;

  Resources& shared_;
  fi_addr_t address_ = FI_ADDR_NOTAVAIL;
  Token own_token_{};
  Token peer_token_{};

  /// A fragment may leave while there is any credit, so this can be negative.
  int64_t credit_ = 0;
  uint32_t credit_to_return_ = 0;
  uint32_t sent_ = 0;
  ReorderBuffer received_;
  /// One side grants its window first, and the other when that has come. So each has seen a message
  /// get through before it sends a fragment, and providers never connect both ways at once.
  bool granted_ = false;
  bool heard_ = false;

  TransferQueue unposted_;
  /// Later fragments may overtake these, since the peer puts them in order.
  List<Operation> held_sends_;
  List<Operation> posted_sends_;
  List<Operation> posted_transfers_;
  uint64_t transfers_ = 0;
  /// The numbers of transfers, or 0: the one whose access is being checked, and the last with each
  /// reply.
  uint64_t checking_ = 0;
  uint64_t allowed_ = 0;
  uint64_t refused_ = 0;

  Descriptor socket_;
  Control incoming_{};
  size_t incoming_bytes_ = 0;
  std::optional<uint32_t> peer_sent_;
  bool sent_disconnect_ = false;
  bool hung_up_ = false;
  bool closed_ = false;
  Clock::time_point opened_at_;

  std::optional<Clock::time_point> ended_at_;
};

template <class Deliver>
void Endpoint::on_message(const Prefix& prefix, ConstBytes fragment, Deliver deliver) {
  credit_ += prefix.credit;
  if (!heard_) [[unlikely]] {
    heard_ = true;
    if (!std::exchange(granted_, true)) credit_to_return_ += kWindow;
  }
  if (fragment.size() < TSMPI_HEADER_BYTES) return;
  received_.add(prefix.sequence, fragment, deliver);
  if (peer_sent_) [[unlikely]]
    end_if_all_arrived();
}

}  // namespace tsmpi::ofi
