#include "btl/common/link_watch.hpp"

#include <linux/tcp.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <algorithm>

namespace tsmpi::net {
namespace {

constexpr int kLooksPerTimeout = 8;
/// So a probe may be lost.
constexpr int kProbesPerTimeout = 3;

}  // namespace

LinkWatch::LinkWatch(std::chrono::milliseconds timeout) : interval_(timeout / kLooksPerTimeout) {}

void LinkWatch::have_probed(const Descriptor& socket, std::chrono::milliseconds timeout) {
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

void LinkWatch::start() {
  if (next_ == Clock::time_point::max()) wind();
}

void LinkWatch::wind() {
  next_ = Clock::now() + interval_;
  ticker_.set(interval_);
}

bool LinkWatch::is_due() {
  if (next_ == Clock::time_point::max() || Clock::now() < next_) return false;
  wind();
  return true;
}

bool LinkWatch::is_silent(const Descriptor& socket, Pulse& pulse) {
  tcp_info info{};
  socklen_t length = sizeof info;
  // Some sandboxes count no packets.
  if (::getsockopt(socket.get(), IPPROTO_TCP, TCP_INFO, &info, &length) != 0 ||
      info.tcpi_segs_in == 0)
    return false;
  // Looks count, not time: while this rank was away, its full socket may have held the peer up.
  if (std::exchange(pulse.packets, info.tcpi_segs_in) != info.tcpi_segs_in) {
    pulse.silent_looks = 0;
    return false;
  }
  return ++pulse.silent_looks >= kLooksPerTimeout - 1;
}

}  // namespace tsmpi::net
