// A receive that watches its last byte does not wait for the completion entry of its read.
#include "test/stepped_rank.hpp"

namespace tsmpi::test {
namespace {

const Case kEarly("sentinel: a read that has landed ends its receive, and is released later", [] {
  SteppedPair pair;
  pair.receiver.tap.delays_completions = true;
  const int32_t send = pair.send(kGetBySentinel, kLong);
  const int32_t receive = pair.receive(kGetBySentinel, kLong);
  pair.run();
  check(pair.receiver.has_received(receive, kLong));
  check(pair.sender.status(send) == StatusCode::Done);
  check(pair.receiver.engine.read_counter(Counter::PinnedBytes) > 0);

  pair.receiver.tap.delays_completions = false;
  pair.run();
  check(pair.is_clean());
});

const Case kWithout("sentinel: without one, the receive waits for the completion entry", [] {
  SteppedPair pair;
  pair.receiver.tap.delays_completions = true;
  pair.send(kGet, kLong);
  const int32_t receive = pair.receive(kGet, kLong);
  pair.run();
  check(pair.receiver.status(receive) == StatusCode::Pending);

  pair.receiver.tap.delays_completions = false;
  pair.run();
  check(pair.receiver.has_received(receive, kLong));
});

}  // namespace
}  // namespace tsmpi::test
