// Changing protocols when memory cannot be registered.
#include "test/stepped_rank.hpp"

namespace tsmpi::test {
namespace {

using enum FragmentKind;

/// Every protocol falls back to `copy`, which registers nothing.
struct FallbackPair : SteppedPair {
  FallbackPair() : SteppedPair({.fallbacks = {kCopy, kNoProtocol, kCopy, kCopy, kCopy}}) {}

  void transfer(uint32_t context, bool receives_first) {
    // More chunks than the pipeline has in flight.
    constexpr size_t kBytes = 300'000;
    int32_t receive_id = receives_first ? receive(context, kBytes) : 0;
    const int32_t send_id = send(context, kBytes);
    run();
    if (!receives_first) receive_id = receive(context, kBytes);
    run();
    check(sender.status(send_id) == StatusCode::Done);
    check(receiver.has_received(receive_id, kBytes));
    check(is_clean());
  }

  uint64_t fallbacks() { return sender.engine.read_counter(Counter::Fallbacks); }
  uint64_t sent_by(TestProtocol protocol) {
    return sender.engine.pml().protocols()[protocol].messages_sent;
  }
};

const Case kBeforeRts("fallback: a sender that fails before its RTS changes protocols alone", [] {
  FallbackPair pair;
  pair.sender.tap.registrations_left = 0;
  pair.transfer(kGet, true);
  const Kinds sent = pair.sender.take_sent();
  check(count(sent, Rts) == 1 && count(sent, Abort) == 0 && count(sent, Retry) == 0);
  check(pair.fallbacks() == 1 && pair.sent_by(kGet) == 0 && pair.sent_by(kCopy) == 1);
});

const Case kHandshake("fallback: after the RTS, both sides abort before the sender retries", [] {
  FallbackPair pair;
  pair.receiver.tap.registrations_left = 0;
  const int32_t receive = pair.receive(kGet, kLong);
  pair.send(kGet, kLong);
  check(pair.sender.take_sent() == Kinds{Rts});
  pair.receiver.poll();
  check(pair.receiver.take_sent() == Kinds{Abort});
  check(pair.sender.engine.read_counter(Counter::PinnedBytes) == kLong);
  pair.sender.poll();
  check(pair.sender.take_sent() == Kinds{Abort, Retry});
  check(pair.sender.engine.read_counter(Counter::PinnedBytes) == 0);
  pair.run();
  check(pair.receiver.has_received(receive, kLong) && pair.is_clean());
  check(pair.fallbacks() == 1 && pair.sent_by(kGet) == 0 && pair.sent_by(kCopy) == 1);
});

const Case kAnywhere("fallback: the message arrives whichever side fails, and whenever", [] {
  for (const TestProtocol protocol : {kGet, kPut, kPipeline}) {
    // The pipeline registers each chunk, so it can fail with some of them moved.
    for (size_t successes = 0; successes < (protocol == kPipeline ? 3 : 1); successes++) {
      for (const bool receives_first : {false, true}) {
        for (const int failing : {1, 2, 3}) {
          FallbackPair pair;
          if ((failing & 1) != 0) pair.sender.tap.registrations_left = successes;
          if ((failing & 2) != 0) pair.receiver.tap.registrations_left = successes;
          pair.transfer(protocol, receives_first);
          check(pair.fallbacks() == 1 && pair.sent_by(kCopy) == 1);

          pair.sender.tap.registrations_left = pair.receiver.tap.registrations_left = SIZE_MAX;
          pair.transfer(protocol, receives_first);
          check(pair.fallbacks() == 1 && pair.sent_by(protocol) == 1);
        }
      }
    }
  }
});

const Case kChain("fallback: a fallback that fails too falls back again", [] {
  SteppedPair pair({.fallbacks = {kPipeline, kNoProtocol, kCopy, kCopy, kCopy}});
  pair.receiver.tap.registrations_left = 0;
  const int32_t receive = pair.receive(kGet, kLong);
  pair.send(kGet, kLong);
  pair.run();
  check(pair.receiver.has_received(receive, kLong) && pair.is_clean());
  check(count(pair.sender.take_sent(), Retry) == 2);
});

const Case kNone("fallback: without one, both sides fail and later messages still arrive", [] {
  SteppedPair pair;
  pair.receiver.tap.registrations_left = 0;
  const int32_t receive = pair.receive(kGet, kLong);
  const int32_t send = pair.send(kGet, kLong);
  pair.run();
  check(pair.sender.status(send) == StatusCode::NotRegistered);
  check(pair.receiver.status(receive) == StatusCode::Abandoned);
  check(pair.is_clean());

  const int32_t later = pair.receive(kCopy, kLong);
  pair.send(kCopy, kLong);
  pair.run();
  check(pair.receiver.has_received(later, kLong));
});

}  // namespace
}  // namespace tsmpi::test
