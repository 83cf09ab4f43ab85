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

/// A peer's connector, and the addresses where it may be, best first.
struct Target {
  /// Reads "id secret secret rail host port host port …".
  static std::optional<Target> parse(ConstBytes text);

  Key key;
  Secret secret{};
  std::vector<SocketAddress> addresses;
};

/// An attempt to connect to one target. Its addresses are started one after another, and a slow one
/// keeps running alongside the next. The first whose listener authenticates is used.
class ConnectAttempt {
 public:
  struct Candidate {
    std::optional<Handshake> handshake;
    std::string failure = "no answer";
    /// Set if the listener hung up, which it may do to any client while too many are
    /// unauthenticated.
    std::optional<Clock::time_point> retry_at;
  };

  ConnectAttempt(Target target, uint64_t own_id, Clock::time_point deadline);

  /// Starts the candidates that are due. Returns when to call it again, or nothing if the attempt
  /// has failed.
  std::optional<Clock::time_point> run_timers(Clock::time_point now);
  /// Call this when a candidate's socket is ready. Returns the socket once the listener has
  /// accepted.
  Descriptor advance(Candidate& candidate);

  /// Whether this end has sent its proof, so that the listener may accept at any moment.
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
  /// The peer connected at the same time, and its connection is the one to use.
  bool declined_ = false;
};

}  // namespace tsmpi::net
