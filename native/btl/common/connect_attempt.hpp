#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "btl/common/handshake.hpp"
#include "btl/common/socket.hpp"
#include "util/bytes.hpp"

namespace tsmpi::net {

using Clock = std::chrono::steady_clock;

/// Whom to connect to, and the addresses where it may be, best first.
struct Target {
  /// Reads "id secret secret rail host port host port …".
  static std::optional<Target> parse(ConstBytes text);

  Key key;
  Secret secret{};
  std::vector<SocketAddress> addresses;
};

/// The attempts to reach one target. An address that is slow to answer keeps its chance, but does
/// not hold up the next. The first whose listener proves itself is used.
class ConnectAttempt {
 public:
  struct Candidate {
    std::optional<Handshake> handshake;
    std::string failure = "no answer";
    /// Set if the listener hung up, as one that strangers crowd may do to anyone.
    std::optional<Clock::time_point> retry_at;
  };

  ConnectAttempt(Target target, uint64_t own_id, Clock::time_point deadline);

  /// Starts the attempts that are due. Returns when to call it again, or nothing if all is lost.
  std::optional<Clock::time_point> run_timers(Clock::time_point now);
  /// Called when an attempt's socket is ready. Returns the socket once the connection stands.
  Descriptor advance(Candidate& candidate);

  /// Whether the listener may take this connection at any moment.
  [[nodiscard]] bool committed() const { return committed_; }
  [[nodiscard]] std::vector<Candidate>& candidates() { return candidates_; }
  [[nodiscard]] std::string describe_failure() const;

 private:
  [[nodiscard]] Clock::time_point next_start() const;
  void start(size_t index);

  Target target_;
  uint64_t own_id_;
  Clock::time_point deadline_;
  Clock::time_point last_start_;
  std::vector<Candidate> candidates_;
  bool committed_ = false;
  /// The peer dialled at the same time, and its connection is to be used.
  bool declined_ = false;
};

}  // namespace tsmpi::net
