// Which rings a poll of the shared-memory transport looks at.
#include <array>
#include <atomic>
#include <chrono>
#include <deque>
#include <thread>
#include <vector>

#include "btl/shm/transport.hpp"
#include "test/check.hpp"

namespace tsmpi::test {
namespace {

/// More than the mask of unread rings has bits.
constexpr uint32_t kSenders = 70;
constexpr size_t kAlwaysPolled = shm::Senders<shm::Endpoint>::kAlwaysPolled;
constexpr shm::Options kOptions{.max_peers = kSenders, .ring_bytes = 256 << 10};

struct Host {
  Host() {
    for (uint32_t index = 0; index < kSenders; index++) {
      endpoints.push_back(senders.emplace_back(kOptions).connect(receiver.address()));
      check(send(index));
    }
    receiver.poll(events);
    check(received == kSenders && receiver.polled_rings() == kSenders);
    received = 0;
  }

  bool send(size_t index) {
    return senders[index].send(*endpoints[index], header.data(), ConstBytes(), true) == TSMPI_OK;
  }

  void idle() {
    for (int poll = 0; poll < 10'000; poll++) receiver.poll(events);
  }

  static int on_fragment(void* context, tsmpi_endpoint* /*from*/, const void* /*header*/,
                         const void* /*payload*/, size_t /*bytes*/) {
    static_cast<Host*>(context)->received++;
    return 0;
  }

  const std::array<std::byte, TSMPI_HEADER_BYTES> header{};
  const tsmpi_events events{.context = this, .fragment = on_fragment};
  shm::Transport receiver{kOptions};
  std::deque<shm::Transport> senders;
  std::vector<shm::Endpoint*> endpoints;
  std::atomic<size_t> received = 0;
};

const Case kQuiet("shm: a quiet sender's ring is not polled, and its next message arrives", [] {
  Host host;
  for (size_t index = 0; index < kSenders; index++) {
    host.idle();
    check(host.receiver.polled_rings() == kAlwaysPolled);
    check(host.send(index));
    check(!host.receiver.arm(false));
    host.receiver.disarm();
    host.receiver.poll(host.events);
    check(host.received == index + 1);
  }
});

const Case kMulticast("shm: a multicast reaches a rank that does not poll its sender", [] {
  Host host;
  for (size_t index = 0; index < kSenders; index++) {
    const auto multicast = [&] {
      return host.senders[index].multicast({&host.endpoints[index], 1}, host.header.data(), {});
    };
    // The first attempt only invites the reader.
    check(!multicast());
    host.idle();
    check(multicast());
    host.receiver.poll(host.events);
    check(host.received == index + 1);
  }
});

const Case kRacing("shm: no message is lost while its ring stops being polled", [] {
  constexpr size_t kMessages = 20'000;
  Host host;
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(60);
  const std::jthread sender([&] {
    for (size_t sent = 0; sent < kMessages; sent++) {
      while (!host.send(sent % kSenders)) std::this_thread::yield();
      // Each ring is then quiet for about as long as it takes to stop being polled.
      const auto until = std::chrono::steady_clock::now() + std::chrono::microseconds(sent / 1000);
      while (std::chrono::steady_clock::now() < until) continue;
    }
  });
  while (host.received < kMessages) {
    check(std::chrono::steady_clock::now() < deadline);
    host.receiver.poll(host.events);
  }
});

}  // namespace
}  // namespace tsmpi::test
