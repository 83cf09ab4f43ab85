#include "btl/common/keepalive.hpp"

#include <linux/tcp.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <algorithm>

namespace tsmpi::net {
namespace {

constexpr int kChecksPerTimeout = 8;
/// More than one, so that a lost probe does no harm.
constexpr int kProbesPerTimeout = 3;

}  // namespace

Keepalive::Keepalive(std::chrono::milliseconds timeout) : interval_(timeout / kChecksPerTimeout) {}

void Keepalive::enable_probes(const Descriptor& socket, std::chrono::milliseconds timeout) {
  const auto set = [&](int level, int option, int value) {
    ::setsockopt(socket.get(), level, option, &value, sizeof value);
  };
  const auto seconds =
      static_cast<int>(std::max<int64_t>(timeout / std::chrono::seconds(kProbesPerTimeout), 1));
  set(IPPROTO_TCP, TCP_KEEPIDLE, seconds);
  set(IPPROTO_TCP, TCP_KEEPINTVL, seconds);
  set(IPPROTO_TCP, TCP_KEEPCNT, 2 * kProbesPerTimeout);
  set(SOL_SOCKET, SO_KEEPALIVE, 1);
}

void Keepalive::start() {
  if (next_ == Clock::time_point::max()) restart_timer();
}

void Keepalive::restart_timer() {
  next_ = Clock::now() + interval_;
  timer_.set(interval_);
}

bool Keepalive::is_due() {
  if (next_ == Clock::time_point::max() || Clock::now() < next_) return false;
  restart_timer();
  return true;
}

bool Keepalive::is_silent(const Descriptor& socket, State& state) {
  tcp_info info{};
  socklen_t length = sizeof info;
  // Some sandboxes count no packets.
  if (::getsockopt(socket.get(), IPPROTO_TCP, TCP_INFO, &info, &length) != 0 ||
      info.tcpi_segs_in == 0)
    return false;
  // This counts checks and not time. While this rank was computing, its full socket may have kept
  // the peer from sending.
  if (std::exchange(state.packets, info.tcpi_segs_in) != info.tcpi_segs_in) {
    state.silent_checks = 0;
    return false;
  }
  return ++state.silent_checks >= kChecksPerTimeout - 1;
}

}  // namespace tsmpi::net
