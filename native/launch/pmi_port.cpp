#include "launch/pmi_port.hpp"

#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

#include <memory>
#include <stdexcept>

#include "util/descriptor.hpp"

namespace tsmpi {

int connect_pmi_port(const std::string& host, const std::string& port) {
  const addrinfo wanted{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int status = ::getaddrinfo(host.c_str(), port.c_str(), &wanted, &found); status != 0)
    throw std::runtime_error(::gai_strerror(status));
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, ::freeaddrinfo);
  int cause = 0;
  for (const addrinfo* address = found; address != nullptr; address = address->ai_next) {
    const int socket = ::socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (socket >= 0 && ::connect(socket, address->ai_addr, address->ai_addrlen) == 0) return socket;
    cause = errno;
    if (socket >= 0) ::close(socket);
  }
  throw std::runtime_error(describe_errno(cause));
}

}  // namespace tsmpi
