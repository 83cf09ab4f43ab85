#include "engine/engine.hpp"

#include <array>
#include <thread>

#include "test/rank.hpp"

namespace tsmpi::test {
namespace {

constexpr int32_t kMessages = 20'000;
constexpr auto kVariables = static_cast<double>(Variable::Announced);
constexpr auto kAnnounce = static_cast<double>(StepCode::Announce);
constexpr std::array<double, 11> kOnlyAnnounce{0, kVariables, 0, 1, 0, 0, 1, kAnnounce, 1, 0, 0};

const Case kTwoEngines("two engines in one process lose no message and no wake-up", [] {
  // Neither spins, so each wait sleeps.
  Pair pair;
  const auto bytes_in = [](int32_t& value) { return std::as_writable_bytes(std::span(&value, 1)); };
  const std::jthread sending([&] {
    for (int32_t value = 0; value < kMessages; value++) {
      pair.first.engine.send(kBlockingRequest, {.peer = 1}, bytes_in(value), 0, 0);
    }
  });
  for (int32_t expected = 0; expected < kMessages; expected++) {
    int32_t value = -1;
    pair.second.engine.receive(kBlockingRequest, {.peer = 0}, bytes_in(value), 0, 0);
    check(value == expected);
  }
});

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
