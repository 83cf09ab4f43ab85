#include "btl/common/socket.hpp"

#include <arpa/inet.h>
#include <linux/tcp.h>

#include <cstring>

namespace tsmpi::net {
namespace {

void set(const Descriptor& socket, int level, int option, int value = 1) {
  if (::setsockopt(socket.get(), level, option, &value, sizeof value) != 0)
    throw_errno("setsockopt");
}

uint16_t port_of(const Descriptor& socket) {
  // The port lies at the same place in both kinds of address.
  sockaddr_in6 address{};
  socklen_t length = sizeof address;
  if (::getsockname(socket.get(), reinterpret_cast<sockaddr*>(&address), &length) != 0) {
    throw_errno("getsockname");
  }
  return ntohs(address.sin6_port);
}

}  // namespace

std::optional<SocketAddress> SocketAddress::parse(const std::string& host, uint16_t port) {
  SocketAddress address;
  const auto fill = [&](const auto& raw, const std::string& shown) {
    std::memcpy(&address.storage_, &raw, sizeof raw);
    address.length_ = sizeof raw;
    address.text_ = shown + ":" + std::to_string(port);
    return address;
  };
  sockaddr_in four{.sin_family = AF_INET, .sin_port = htons(port)};
  if (::inet_pton(AF_INET, host.c_str(), &four.sin_addr) == 1) return fill(four, host);
  sockaddr_in6 six{.sin6_family = AF_INET6, .sin6_port = htons(port)};
  if (::inet_pton(AF_INET6, host.c_str(), &six.sin6_addr) == 1) return fill(six, "[" + host + "]");
  return std::nullopt;
}

Descriptor SocketAddress::create() const {
  Descriptor socket = Descriptor::checked(
      ::socket(storage_.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), "socket");
  // An accepted socket inherits this.
  set(socket, IPPROTO_TCP, TCP_NODELAY);
  return socket;
}

Descriptor SocketAddress::listen() const {
  Descriptor socket = create();
  set(socket, SOL_SOCKET, SO_REUSEADDR);
  if (::bind(socket.get(), raw(), length_) != 0 || ::listen(socket.get(), SOMAXCONN) != 0) {
    throw_errno("bind");
  }
  return socket;
}

Descriptor SocketAddress::connect() const {
  Descriptor socket = create();
  if (::connect(socket.get(), raw(), length_) != 0 && errno != EINPROGRESS) throw_errno("connect");
  return socket;
}

Listener listen_in_range(const std::string& host, uint16_t first, uint16_t last) {
  for (uint16_t port = first;; port++) {
    try {
      const std::optional<SocketAddress> address = SocketAddress::parse(host, port);
      if (!address) throw std::system_error(std::make_error_code(std::errc::invalid_argument));
      Descriptor socket = address->listen();
      const uint16_t taken = port_of(socket);
      return {.socket = std::move(socket), .port = taken};
    } catch (const std::system_error& error) {
      if (error.code() != std::errc::address_in_use || port >= last) throw;
    }
  }
}

}  // namespace tsmpi::net
