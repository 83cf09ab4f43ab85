#pragma once

#include <chrono>
#include <cstdint>

#include "util/descriptor.hpp"
#include "util/timer_fd.hpp"

namespace tsmpi::net {

/// Finds the connections whose other end has gone silent, as behind a cut cable.
///
/// The kernels at both ends probe an idle connection, so packets come however long the peer
/// computes. TCP's own time-out on unacknowledged data would not do: it also ends a connection
/// whose receiver is merely not reading.
class Keepalive {
 public:
  /// What is known of one connection.
  struct State {
    uint32_t packets = 0;
    int silent_checks = 0;
  };

  static constexpr const char* kSilent = "nothing has come from its host within the link timeout";

  explicit Keepalive(std::chrono::milliseconds timeout);

  /// Both ends call it as soon as they are connected.
  static void enable_probes(const Descriptor& socket, std::chrono::milliseconds timeout);

  /// Readable when a look is due.
  [[nodiscard]] int descriptor() const { return timer_.descriptor(); }
  /// For each new connection.
  void start();
  /// If so, the caller looks at each of its connections.
  bool is_due();
  /// One look. Returns whether the connection is to be given up.
  static bool is_silent(const Descriptor& socket, State& state);

 private:
  using Clock = std::chrono::steady_clock;

  void restart_timer();

  std::chrono::milliseconds interval_;
  Clock::time_point next_ = Clock::time_point::max();
  TimerFd timer_;
};

}  // namespace tsmpi::net
