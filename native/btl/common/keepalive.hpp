#pragma once

#include <chrono>
#include <cstdint>

#include "util/descriptor.hpp"
#include "util/timer_fd.hpp"

namespace tsmpi::net {

/// Detects connections whose other end has gone silent, as after a cut cable.
///
/// The kernels at both ends probe an idle connection, so packets keep arriving however long the
/// peer computes. TCP_USER_TIMEOUT would not do, since it also ends a connection whose receiver is
/// merely not reading.
class Keepalive {
 public:
  /// What the checks have seen of one connection.
  struct State {
    uint32_t packets = 0;
    int silent_checks = 0;
  };

  static constexpr const char* kSilent = "nothing has come from its host within the link timeout";

  explicit Keepalive(std::chrono::milliseconds timeout);

  /// Turns on the kernel's probes. Both ends call it as soon as they are connected.
  static void enable_probes(const Descriptor& socket, std::chrono::milliseconds timeout);

  /// Readable when a check is due.
  [[nodiscard]] int descriptor() const { return timer_.descriptor(); }
  /// Starts the timer, unless it is running. Call it for each new connection.
  void start();
  /// Whether a check is due. If so, the caller calls `is_silent` for each of its connections.
  bool is_due();
  /// Checks one connection. Returns true if it has been silent for too long.
  static bool is_silent(const Descriptor& socket, State& state);

 private:
  using Clock = std::chrono::steady_clock;

  void restart_timer();

  std::chrono::milliseconds interval_;
  Clock::time_point next_ = Clock::time_point::max();
  TimerFd timer_;
};

}  // namespace tsmpi::net
