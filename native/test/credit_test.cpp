// Flow control: how much a sender may have its receiver buffer.
#include <array>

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

constexpr uint64_t kWindowBytes = kWindow * (kShort + kMessageOverheadBytes);

/// Two senders, whose receiver has a reserve that can make one window four times as large.
struct GrowingWindows {
  GrowingWindows() {
    for (int32_t index : {0, 1}) {
      SteppedRank& sender = senders[static_cast<size_t>(index)];
      connect(sender, 2, receiver);
      connect(receiver, index, sender);
      warm_up(sender, index, receiver, 2);
    }
  }

  static void connect(SteppedRank& from, int32_t index, SteppedRank& to) {
    Route route = from.route_to(to);
    route.credit_bytes = kWindowBytes;
    route.max_credit_bytes = 4 * kWindowBytes;
    route.reserve_credit_bytes = 3 * kWindowBytes;
    from.engine.set_route(index, std::move(route));
  }

  void run() {
    for (bool moved = true; moved;) {
      moved = receiver.poll();
      for (SteppedRank& sender : senders) moved |= sender.poll();
    }
  }

  /// Sends messages that have no receive, and returns how many of them went eagerly.
  size_t flood(size_t index) {
    for (size_t sent = 0; sent < kFlood; sent++) {
      senders[index].send({.context = kGet, .peer = 2}, kShort);
      run();
    }
    return count(senders[index].take_sent(), Eager);
  }

  void drain(int32_t index) {
    for (size_t received = 0; received < kFlood; received++) {
      const int32_t id = receiver.receive({.context = kGet, .peer = index}, kShort);
      run();
      check(receiver.has_received(id, kShort));
    }
  }

  static constexpr size_t kFlood = 8 * kWindow;

  std::array<SteppedRank, 2> senders{{{0, 3}, {1, 3}}};
  SteppedRank receiver{2, 3};
};

const Case kGrown("credit: a busy sender's window grows, as far as the reserve allows", [] {
  GrowingWindows job;
  const size_t first = job.flood(0);
  check(first > 3 * kWindow && first <= 4 * kWindow);
  // The first sender's messages are still buffered, so nothing can be recalled.
  check(job.flood(1) == kWindow);
});

const Case kRecalled("credit: what an idle sender was granted goes to a busy one", [] {
  GrowingWindows job;
  for (int32_t index : {0, 1, 0}) {
    size_t eager = 0;
    for (int round = 0; round < 3; round++) {
      eager = job.flood(static_cast<size_t>(index));
      job.drain(index);
    }
    check(eager > 2 * kWindow && eager <= 4 * kWindow);
  }
});

}  // namespace
}  // namespace tsmpi::test
