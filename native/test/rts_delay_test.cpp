// When a send holds its RTS back for an RTR: core/rts_delay.hpp.
#include <thread>

#include "test/stepped_rank.hpp"

namespace tsmpi::test {
namespace {

using enum FragmentKind;
using namespace std::chrono_literals;

/// A pair whose sender has learnt that an RTR comes this long after its send.
struct TrainedPair : SteppedPair {
  explicit TrainedPair(std::chrono::milliseconds lag) : SteppedPair({.max_rts_delay = 10s}) {
    exchange(0ms);
    exchange(lag);
  }

  /// Posts the send first. Returns how many RTS it has needed.
  size_t exchange(std::chrono::milliseconds lag) {
    send(kPut, kLong);
    std::this_thread::sleep_for(lag);
    const int32_t id = receive(kPut, kLong);
    run();
    check(receiver.has_received(id, kLong));
    return count(sender.take_sent(), Rts);
  }
};

const Case kHeld("RTS delay: after RTRs have crossed its sends, a sender waits for the next", [] {
  TrainedPair pair(200ms);
  for (int turn = 0; turn < 5; turn++) check(pair.exchange(0ms) == 0);
  check(pair.is_clean());
});

const Case kNeverOffered("RTS delay: sends that no RTR has met are not held", [] {
  SteppedPair pair({.max_rts_delay = 10s});
  for (int turn = 0; turn < 10; turn++) {
    pair.send(kPut, kLong);
    check(pair.sender.take_sent() == Kinds{Rts});
    const int32_t id = pair.receiver.receive({.context = kPut, .peer = kWildcard}, kLong);
    pair.run();
    check(pair.receiver.has_received(id, kLong));
    pair.sender.take_sent();
  }
});

const Case kExpires("RTS delay: the RTS leaves if no RTR comes, and the next is not held", [] {
  TrainedPair pair(100ms);
  for (const bool is_held : {true, false}) {
    pair.send(kPut, kLong);
    check(pair.sender.tap.sent.empty() == is_held);
    const int32_t id = pair.receiver.receive({.context = kPut, .peer = kWildcard}, kLong);
    while (pair.receiver.status(id) == StatusCode::Pending) pair.run();
    check(pair.receiver.has_received(id, kLong));
    check(count(pair.sender.take_sent(), Rts) == 1);
  }
  check(pair.is_clean());
});

const Case kNotInTheWay("RTS delay: a later send does not wait behind a held one", [] {
  TrainedPair pair(200ms);
  pair.send(kPut, kLong, 1);
  check(pair.sender.take_sent().empty());
  pair.send(kPut, kShort, 2);
  pair.sender.poll();
  check(pair.sender.take_sent() == Kinds{Rts, Eager});
});

const Case kNoDriver("RTR: none goes to a sender without a driver, so cancelling is local", [] {
  SteppedPair pair({.can_answer = false});
  const int32_t cancelled = pair.receive(kPut, kLong);
  pair.receiver.cancel(cancelled);
  check(pair.receiver.status(cancelled) == StatusCode::Cancelled);
  check(pair.receiver.take_sent().empty() && pair.receiver.is_untouched(cancelled));

  const int32_t id = pair.receive(kPut, kLong);
  pair.send(kPut, kLong);
  pair.run();
  check(pair.receiver.has_received(id, kLong));
  check(pair.receiver.take_sent() == Kinds{Cts});
});

}  // namespace
}  // namespace tsmpi::test
