// The rules of core/rtr.hpp, each with the order of events that calls for it.
#include <random>

#include "test/stepped_rank.hpp"

namespace tsmpi::test {
namespace {

using enum FragmentKind;

const Case kSilent("RTR: a message of the offered length needs no RTS", [] {
  SteppedPair pair;
  // More often than an RTR's id can count.
  for (int64_t tag = 0; tag < 300; tag++) {
    const int32_t receive = pair.receive(kPut, 4096, tag);
    const int32_t send = pair.send(kPut, 4096, tag);
    pair.run();
    check(pair.receiver.has_received(receive, 4096, tag));
    check(pair.sender.status(send) == StatusCode::Done);
    check(pair.receiver.take_sent() == Kinds{Rtr});
    check(count(pair.sender.take_sent(), Rts) == 0);
  }
  check(pair.is_clean());
});

const Case kShorter("RTR: a shorter message uses it with an RTS, and the sentinel is removed", [] {
  SteppedPair pair;
  const int32_t receive = pair.receive(kPut, kLong);
  pair.send(kPut, kLong / 2);
  pair.run();
  check(pair.receiver.has_received(receive, kLong / 2));
  check(pair.receiver.take_sent() == Kinds{Rtr});
  check(pair.sender.take_sent() == Kinds{Rts, Notify});
  check(pair.is_clean());
});

const Case kLonger("RTR: a longer message does not use it, and is truncated", [] {
  SteppedPair pair;
  const int32_t receive = pair.receive(kPut, kLong);
  const int32_t send = pair.send(kPut, kLong + 1);
  pair.run();
  check(pair.receiver.status(receive) == StatusCode::Truncated);
  check(pair.receiver.is_untouched(receive));
  check(pair.sender.status(send) == StatusCode::Done);
  check(pair.is_clean());
});

const Case kLate("RTR: a receive that finds an RTS answers with a CTS instead", [] {
  SteppedPair pair;
  pair.send(kPut, kLong);
  pair.run();
  const int32_t receive = pair.receive(kPut, kLong);
  pair.run();
  check(pair.receiver.has_received(receive, kLong));
  check(pair.receiver.take_sent() == Kinds{Cts});
  check(pair.is_clean());
});

const Case kCrossesRts("RTR: one that crosses its message's RTS serves as the CTS", [] {
  for (const bool sender_polls_first : {false, true}) {
    SteppedPair pair;
    const int32_t send = pair.send(kPut, kLong);
    const int32_t receive = pair.receive(kPut, kLong);
    (sender_polls_first ? pair.sender : pair.receiver).poll();
    pair.run();
    check(pair.receiver.has_received(receive, kLong));
    check(pair.sender.status(send) == StatusCode::Done);
    check(pair.receiver.take_sent() == Kinds{Rtr});
    check(count(pair.sender.take_sent(), Rts) == 1);
    check(pair.receiver.engine.read_counter(Counter::UnexpectedMessages) == 0);
    check(pair.is_clean());
  }
});

const Case kOvertaken("RTR: an RTS that arrives after its data matches no other receive", [] {
  SteppedPair pair;
  pair.sender.tap.delays = true;
  pair.send(kPut, kLong);
  const int32_t first = pair.receive(kPut, kLong);
  const int32_t second = pair.receive(kPut, kLong);
  pair.run();
  check(!pair.receiver.is_untouched(first));
  pair.sender.tap.release(pair.sender.transport);
  pair.run();
  check(pair.receiver.has_received(first, kLong));

  pair.send(kPut, kShort);
  pair.run();
  check(pair.receiver.has_received(second, kShort));
  check(pair.is_clean());
});

const Case kCrossesEager("RTR: an eager message takes its receive, and no later message uses it",
                         [] {
                           for (const bool crosses : {false, true}) {
                             SteppedPair pair;
                             const int32_t first = pair.receive(kPut, kLong);
                             if (!crosses) pair.sender.poll();
                             pair.send(kPut, kShort);
                             const int32_t send = pair.send(kPut, kLong);
                             pair.run();
                             check(pair.receiver.has_received(first, kShort));
                             check(pair.sender.status(send) == StatusCode::Pending);

                             const int32_t second = pair.receive(kPut, kLong);
                             pair.run();
                             check(pair.receiver.has_received(second, kLong));
                             check(pair.receiver.take_sent() == Kinds{Rtr, Cts});
                             check(pair.is_clean());
                           }
                         });

const Case kOtherTag("RTR: a message with another tag voids it only by crossing it", [] {
  for (const bool crosses : {false, true}) {
    SteppedPair pair;
    const int32_t receive = pair.receive(kPut, kLong, 1);
    if (!crosses) pair.sender.poll();
    pair.send(kPut, kShort, 2);
    pair.send(kPut, kLong, 1);
    pair.run();
    check(pair.receiver.has_received(receive, kLong, 1));
    check(pair.receiver.take_sent() == (crosses ? Kinds{Rtr, Cts} : Kinds{Rtr}));
    check(pair.is_clean());
  }
});

const Case kAfterSilent("RTR: the message after a silent one does not take its receive", [] {
  SteppedPair pair;
  const int32_t first = pair.receive(kPut, kLong);
  const int32_t second = pair.receive(kPut, kLong);
  pair.send(kPut, kLong);
  pair.send(kPut, kShort);
  pair.receiver.poll();
  pair.run();
  check(pair.receiver.has_received(first, kLong));
  check(pair.receiver.has_received(second, kShort));
  check(pair.is_clean());
});

const Case kEarlierWildcard("RTR: none is sent behind a wildcard receive that could match first",
                            [] {
                              SteppedPair pair;
                              const int32_t wildcard = pair.receiver.receive(
                                  {.context = kPut, .peer = kWildcard}, kLong);
                              const int32_t exact = pair.receive(kPut, kLong);
                              check(pair.receiver.take_sent().empty());
                              pair.send(kPut, kLong);
                              pair.run();
                              check(pair.receiver.has_received(wildcard, kLong));
                              check(pair.receiver.status(exact) == StatusCode::Pending);
                            });

const Case kCancel("RTR: a cancelled receive waits for the sender to drop it", [] {
  SteppedPair pair;
  const int32_t receive = pair.receive(kPut, kLong);
  pair.receiver.cancel(receive);
  pair.receiver.poll();
  check(pair.receiver.status(receive) == StatusCode::Pending);
  pair.run();
  check(pair.receiver.status(receive) == StatusCode::Cancelled);
  check(pair.receiver.take_sent() == Kinds{Rtr, CancelRtr});
  check(pair.sender.take_sent() == Kinds{RtrCancelled});
  check(pair.is_clean());

  const int32_t send = pair.send(kPut, kLong);
  pair.run();
  check(pair.sender.status(send) == StatusCode::Pending);
  check(pair.receiver.is_untouched(receive));
});

const Case kCancelTooLate("RTR: cancelling fails once the sender has used it", [] {
  SteppedPair pair;
  const int32_t receive = pair.receive(kPut, kLong);
  pair.send(kPut, kLong);
  pair.receiver.cancel(receive);
  pair.receiver.poll();
  pair.run();
  check(pair.receiver.has_received(receive, kLong));
  check(pair.is_clean());
});

const Case kCancelLost("RTR: cancelling succeeds without an answer if the sender is lost", [] {
  SteppedPair pair;
  const int32_t receive = pair.receive(kPut, kLong);
  pair.receiver.cancel(receive);
  pair.receiver.engine.set_unreachable(0, "the test says so");
  check(pair.receiver.status(receive) == StatusCode::Cancelled);
  check(pair.receiver.is_untouched(receive) && pair.receiver.is_clean());
});

const Case kRandom(
    "RTR: messages keep their order however fragments cross, and credit runs out", [] {
      constexpr size_t kMessages = 200;
      constexpr std::array<size_t, 4> kLengths{8, kShort, 2000, 4096};
      for (uint32_t seed = 1; seed <= 20; seed++) {
        std::mt19937 random(seed);
        SteppedPair pair({.credit_bytes = seed % 2 == 0 ? 2048 : UINT64_MAX});
        std::vector<std::pair<size_t, int64_t>> messages(kMessages);
        for (auto& [bytes, tag] : messages) {
          bytes = kLengths.at(random() % kLengths.size());
          tag = static_cast<int64_t>(random() % 2);
        }
        std::vector<int32_t> sends;
        std::vector<int32_t> receives;
        while (sends.size() < kMessages || receives.size() < kMessages) {
          // Neither side gets far ahead, or nothing would cross.
          const auto action = random() % 4;
          if (action == 0 && sends.size() < std::min(kMessages, receives.size() + 4)) {
            sends.push_back(
                pair.send(kPut, messages[sends.size()].first, messages[sends.size()].second));
          } else if (action == 1 && receives.size() < std::min(kMessages, sends.size() + 2)) {
            const int64_t tag = random() % 4 == 0 ? kWildcard : messages[receives.size()].second;
            receives.push_back(pair.receive(kPut, kLengths.back(), tag));
          } else if (action >= 2) {
            (action == 2 ? pair.sender : pair.receiver).engine.progress();
          }
        }
        pair.run();
        for (size_t index = 0; index < kMessages; index++) {
          check(pair.sender.status(sends[index]) == StatusCode::Done);
          check(pair.receiver.has_received(receives[index], messages[index].first,
                                           messages[index].second));
        }
        check(count(pair.receiver.take_sent(), Rtr) > 0);
        check(pair.is_clean());
      }
    });

}  // namespace
}  // namespace tsmpi::test
