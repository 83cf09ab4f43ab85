// Flow control: how much a sender may have its receiver buffer.
#include "test/stepped_rank.hpp"

namespace tsmpi::test {
namespace {

using enum FragmentKind;

/// How many short messages fit the credit window.
constexpr size_t kWindow = 4;

struct CreditPair : SteppedPair {
  CreditPair() : SteppedPair({.credit_bytes = kWindow * (kShort + kMessageOverheadBytes)}) {}

  void use_all_credit() {
    for (size_t index = 0; index < kWindow; index++) send(kGet, kShort);
    run();
    check(sender.take_sent() == Kinds(kWindow, Eager) && sender.is_clean());
  }
};

const Case kRendezvous("credit: without it, an eager message goes by rendezvous", [] {
  CreditPair pair;
  pair.use_all_credit();
  const int32_t send = pair.send(kGet, kShort, 1);
  pair.run();
  check(pair.sender.take_sent() == Kinds{Rts});
  check(pair.sender.status(send) == StatusCode::Pending);
  const int32_t receive = pair.receive(kGet, kShort, 1);
  pair.run();
  check(pair.receiver.has_received(receive, kShort, 1));
  check(pair.sender.status(send) == StatusCode::Done);
});

const Case kTiny("credit: without it, a tiny message goes eagerly but waits for its receive", [] {
  CreditPair pair;
  pair.use_all_credit();
  const int32_t send = pair.send(kGet, 8, 1);
  pair.run();
  check(pair.sender.take_sent() == Kinds{Eager});
  check(pair.sender.status(send) == StatusCode::Pending);
  check(pair.receiver.has_received(pair.receive(kGet, 8, 1), 8, 1));
  pair.run();
  check(pair.sender.status(send) == StatusCode::Done);
});

const Case kReturned("credit: it comes back half a window at a time", [] {
  CreditPair pair;
  for (int round = 0; round < 3; round++) {
    pair.use_all_credit();
    for (size_t index = 0; index < kWindow; index++) pair.receive(kGet, kShort);
    pair.run();
    check(pair.receiver.take_sent() == Kinds{Credit, Credit});
  }
});

const Case kAbandoned("credit: a send that is abandoned before it leaves uses none", [] {
  CreditPair pair;
  pair.sender.tap.is_full = true;
  for (size_t index = 0; index < kWindow; index++)
    pair.sender.engine.abandon(pair.send(kGet, kShort));
  pair.sender.tap.is_full = false;
  pair.use_all_credit();
});

}  // namespace
}  // namespace tsmpi::test
