#include "btl/tcp/courier.hpp"

#include <fcntl.h>
#include <poll.h>

#include "btl/common/socket.hpp"

namespace tsmpi::tcp {

Courier::~Courier() {
  if (!thread_.joinable()) return;
  orders_.post(std::nullopt);
  thread_.join();
}

void Courier::start() {
  try {
    if (!thread_.joinable()) thread_ = start_thread("tsmpi-courier", [this] { run(); });
  } catch (const std::system_error&) {
    // Most connections never need it, and `deliver` tells one that does.
  }
}

bool Courier::deliver(Endpoint& owner, const Descriptor& socket, safe::Vector<std::byte> bytes) {
  Descriptor duplicate(::fcntl(socket.get(), F_DUPFD_CLOEXEC, 0));
  if (!duplicate || !thread_.joinable()) return false;
  orders_.post(Parcel{.owner = &owner, .socket = std::move(duplicate), .bytes = std::move(bytes)});
  return true;
}

void Courier::run() {
  std::vector<Parcel> parcels;
  while (true) {
    for (std::optional<Parcel>& parcel : orders_.take()) {
      if (!parcel) return;
      parcels.push_back(std::move(*parcel));
    }
    std::vector<pollfd> watched{{.fd = orders_.descriptor(), .events = POLLIN}};
    std::erase_if(parcels, [&](Parcel& parcel) {
      const ssize_t count =
          ::send(parcel.socket.get(), parcel.bytes.data(), parcel.bytes.size(), MSG_NOSIGNAL);
      const bool broken = count < 0 && !net::would_block(errno);
      if (count > 0) parcel.bytes.erase(parcel.bytes.begin(), parcel.bytes.begin() + count);
      if (!broken && !parcel.bytes.empty()) {
        watched.push_back({.fd = parcel.socket.get(), .events = POLLOUT});
        return false;
      }
      parcel.socket.reset();
      returns_.post(parcel.owner);
      return true;
    });
    ::poll(watched.data(), watched.size(), -1);
  }
}

}  // namespace tsmpi::tcp
