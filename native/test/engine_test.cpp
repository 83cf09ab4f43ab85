#include "engine/engine.hpp"

#include <array>
#include <mutex>
#include <thread>
#include <vector>

#include "btl/shm/transport.hpp"
#include "test/check.hpp"

namespace tsmpi::test {
namespace {

constexpr int32_t kMessages = 20'000;
constexpr auto kVariables = static_cast<double>(Variable::Announced);
constexpr auto kAnnounce = static_cast<double>(StepCode::Announce);
constexpr std::array<double, 12> kOnlyAnnounce{0, kVariables, 0, 0, 1, 0, 0, 1, kAnnounce, 1, 0, 0};
constexpr std::array<double, 6> kNoSteps{0, kVariables, 0, 0, 0, 0};

/// An engine without Node. Its one protocol is never used, since every message is eager.
struct Rank {
  explicit Rank(int32_t rank) : engine(rank, 2, words, -1) {
    engine.add_transport(transport);
    engine.messenger().add_protocol(
        {.sender = std::make_shared<Plan>(Plan::load(kOnlyAnnounce, PlanRole::Sender, "sender")),
         .receiver = std::make_shared<Plan>(Plan::load(kNoSteps, PlanRole::Receiver, "receiver"))});
  }

  void connect(int32_t rank, const Rank& peer) {
    const ConstBytes address = peer.transport.address();
    tsmpi_endpoint* endpoint =
        transport.operations->connect(&transport, address.data(), address.size());
    const std::vector<ProtocolChoice> table{{.most_bytes = UINT64_MAX, .protocol = 0}};
    engine.set_route(rank, {.rails = {{.transport = &transport, .endpoint = endpoint}},
                            .eager_bytes = 1024,
                            .protocols = {table, table},
                            .fallbacks = {kNoProtocol}});
  }

  std::vector<int32_t> words = std::vector<int32_t>(static_cast<size_t>(Layout::Words));
  shm::Transport transport{{.neighbours = 2, .ring_bytes = 256 << 10, .single_copy = true}};
  Engine engine;
};

struct Pair {
  Pair() {
    sender.connect(1, receiver);
    receiver.connect(0, sender);
  }

  /// Streams numbers from one thread to another. Neither spins, so each wait sleeps.
  void stream() {
    const auto bytes_in = [](int32_t& value) {
      return std::as_writable_bytes(std::span(&value, 1));
    };
    const std::jthread sending([&] {
      for (int32_t value = 0; value < kMessages; value++) {
        sender.engine.send(kBlockingRequest, {.peer = 1}, bytes_in(value), 0, 0);
      }
    });
    for (int32_t expected = 0; expected < kMessages; expected++) {
      int32_t value = -1;
      receiver.engine.receive(kBlockingRequest, {.peer = 0}, bytes_in(value), 0, 0);
      check(value == expected);
    }
  }

  Rank sender{0};
  Rank receiver{1};
};

const Case kTwoEngines("two engines in one process lose no message and no wake-up",
                       [] { Pair().stream(); });

const Case kMalformedPlan("a plan that ends early is refused, wherever it ends", [] {
  size_t refused = 0;
  for (size_t length = 0; length <= kOnlyAnnounce.size(); length++) {
    try {
      Plan::load(std::span(kOnlyAnnounce).first(length), PlanRole::Sender, "cut");
    } catch (const std::invalid_argument&) {
      refused++;
    }
  }
  check(refused == kOnlyAnnounce.size());
});

}  // namespace
}  // namespace tsmpi::test
