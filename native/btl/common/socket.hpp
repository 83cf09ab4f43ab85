#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "util/descriptor.hpp"

// Non-blocking TCP sockets, over IPv4 or IPv6.
namespace tsmpi::net {

class SocketAddress {
 public:
  /// Returns nothing unless `host` is a numeric address.
  static std::optional<SocketAddress> parse(const std::string& host, uint16_t port);

  /// As "10.0.0.1:80" or "[::1]:80".
  [[nodiscard]] const std::string& text() const { return text_; }

  /// These throw std::system_error. The socket from `connect` becomes writable once it has
  /// connected or failed.
  [[nodiscard]] Descriptor listen() const;
  [[nodiscard]] Descriptor connect() const;

 private:
  [[nodiscard]] Descriptor create() const;
  [[nodiscard]] const sockaddr* raw() const { return reinterpret_cast<const sockaddr*>(&storage_); }

  sockaddr_storage storage_{};
  socklen_t length_ = 0;
  std::string text_;
};

struct Listener {
  Descriptor socket;
  uint16_t port = 0;
};

/// Listens on the first free port of a range, where 0 stands for any. Throws std::system_error.
Listener listen_in_range(const std::string& host, uint16_t first, uint16_t last);

inline msghdr message_of(std::span<iovec> parts) {
  msghdr message{};
  message.msg_iov = parts.data();
  // The type is an int in musl.
  message.msg_iovlen = static_cast<decltype(message.msg_iovlen)>(parts.size());
  return message;
}

inline bool would_block(int number) { return number == EAGAIN || number == EINTR; }

}  // namespace tsmpi::net
