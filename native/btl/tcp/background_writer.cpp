#include "btl/tcp/background_writer.hpp"

#include <fcntl.h>
#include <poll.h>

#include "btl/common/socket.hpp"

namespace tsmpi::tcp {

void BackgroundWriter::stop() {
  if (!thread_.joinable()) return;
  requests_.post(std::nullopt);
  thread_.join();
}

void BackgroundWriter::start() {
  try {
    if (thread_.joinable()) return;
    push_timer_.open();
    thread_ = start_thread("tsmpi-writer", [this] { run(); });
  } catch (const std::system_error&) {
    // Most connections never need the thread. For one that does, `submit` reports the failure.
  }
}

bool BackgroundWriter::submit(Endpoint& owner, const Descriptor& socket,
                              safe::Vector<std::byte> bytes) {
  Descriptor duplicate(::fcntl(socket.get(), F_DUPFD_CLOEXEC, 0));
  if (!duplicate || !thread_.joinable()) return false;
  requests_.post(
      PendingWrite{.owner = &owner, .socket = std::move(duplicate), .bytes = std::move(bytes)});
  return true;
}

void BackgroundWriter::run() {
  ask_for_short_slice();
  std::vector<PendingWrite> writes;
  while (true) {
    for (std::optional<PendingWrite>& pending : requests_.take()) {
      if (!pending) return;
      writes.push_back(std::move(*pending));
    }
    std::vector<pollfd> watched{{.fd = push_timer_.descriptor(), .events = POLLIN},
                                {.fd = requests_.descriptor(), .events = POLLIN}};
    std::erase_if(writes, [&](PendingWrite& pending) {
      const ssize_t count =
          ::send(pending.socket.get(), pending.bytes.data(), pending.bytes.size(), MSG_NOSIGNAL);
      const bool broken = count < 0 && !net::would_block(errno);
      if (count > 0) pending.bytes.erase(pending.bytes.begin(), pending.bytes.begin() + count);
      if (!broken && !pending.bytes.empty()) {
        watched.push_back({.fd = pending.socket.get(), .events = POLLOUT});
        return false;
      }
      pending.socket.reset();
      finished_.post(pending.owner);
      return true;
    });
    ::poll(watched.data(), watched.size(), -1);
    if (watched[0].revents != 0) push_timer_.expire();
  }
}

}  // namespace tsmpi::tcp
