#include "engine/engine.hpp"

#include <thread>

#include "test/rank.hpp"

namespace tsmpi::test {
namespace {

constexpr int32_t kMessages = 20'000;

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

}  // namespace
}  // namespace tsmpi::test
