#include <stdexcept>
#include <thread>

#include "test/stepped_rank.hpp"

namespace tsmpi::test {
namespace {

constexpr auto kSynchronous = static_cast<int32_t>(Flag::Synchronous);
/// The length that the plan in TEST_ALLREDUCE was built for.
constexpr size_t kAllreduceBytes = 200'000;

const Case kRecords("contexts: a record holds its members until it is removed", [] {
  SteppedRank rank(0, 3);
  const Contexts& contexts = rank.engine.contexts();
  rank.engine.add_contexts(8, 2, {2, 0});
  for (const uint32_t id : {8U, 9U})
    check(*contexts.find(id)->members == std::vector<int32_t>{2, 0});
  check(contexts.find(10) == nullptr);
  rank.engine.revoke(9);
  check(!contexts.is_closed(8) && contexts.is_closed(9));
  rank.engine.remove_contexts(8, 2);
  check(contexts.find(8) == nullptr && contexts.find(9) == nullptr && !contexts.any_closed());

  bool refused = false;
  try {
    rank.engine.add_contexts(12, 1, {0, 3});
  } catch (const std::out_of_range&) {
    refused = true;
  }
  check(refused && contexts.find(12) == nullptr);
});

const Case kNew("revocation: new operations fail at once, and only on that context", [] {
  SteppedPair pair;
  SteppedRank& rank = pair.sender;
  rank.engine.revoke(kGet);
  const MatchKey key{.context = kGet, .peer = 1};
  for (const int32_t id :
       {rank.send(key, kShort), rank.send(key, kLong), rank.receive(key, kShort)})
    check(rank.status(id) == StatusCode::Revoked);
  rank.engine.probe(key, true);
  check(rank.rank.client.result() == StatusCode::Revoked);
  check(rank.take_sent().empty() && rank.is_clean());

  const int32_t receive = pair.receive(kCopy, kShort);
  pair.send(kCopy, kShort);
  pair.run();
  check(pair.receiver.has_received(receive, kShort));
});

const Case kPending("revocation: posted receives and unsent sends fail", [] {
  SteppedPair pair;
  SteppedRank& rank = pair.sender;
  const MatchKey key{.context = kPut, .peer = 1};
  const int32_t has_sent_rtr = rank.receive(key, kLong);
  const int32_t other_context = rank.receive({.context = kGet, .peer = 1}, kShort);
  rank.tap.is_full = true;
  const std::array pending{rank.receive({.context = kPut, .peer = kWildcard}, kShort),
                           rank.send(key, kShort), rank.send(key, kLong)};
  rank.engine.revoke(kPut);
  for (const int32_t id : pending) check(rank.status(id) == StatusCode::Revoked);

  // The peer could still write to this one's buffer.
  check(rank.status(has_sent_rtr) == StatusCode::Pending);
  rank.tap.is_full = false;
  pair.run();
  check(rank.status(has_sent_rtr) == StatusCode::Revoked && rank.is_untouched(has_sent_rtr));
  check(rank.status(other_context) == StatusCode::Pending);
});

const Case kRefused("revocation: the receiver fails the sends that wait for it", [] {
  for (const bool arrive_first : {false, true}) {
    SteppedPair pair;
    const std::array sends{pair.send(kGet, kLong), pair.send(kGet, kShort, 0, kSynchronous)};
    pair.send(kGet, kShort);
    pair.send(kCopy, kShort);
    if (arrive_first) pair.run();
    pair.receiver.engine.revoke(kGet);
    pair.run();
    for (const int32_t id : sends) check(pair.sender.status(id) == StatusCode::Revoked);
    check(pair.receiver.engine.pml().probe({.context = kGet, .peer = 0}) == nullptr);
    check(pair.receiver.has_received(pair.receive(kCopy, kShort), kShort));
    check(pair.is_clean());
  }
});

const Case kMatched("revocation: a message that has been matched still arrives", [] {
  SteppedPair pair;
  const int32_t receive = pair.receive(kCopy, kLong);
  const int32_t send = pair.send(kCopy, kLong);
  pair.receiver.poll();
  check(pair.receiver.status(receive) == StatusCode::Pending);
  pair.sender.engine.revoke(kCopy);
  pair.receiver.engine.revoke(kCopy);
  pair.run();
  check(pair.receiver.has_received(receive, kLong) && pair.sender.status(send) == StatusCode::Done);
});

const Case kCollective("revocation: a pending collective fails, and so does a new one", [] {
  SteppedPair pair;
  Engine& engine = pair.sender.engine;
  const int32_t plan =
      engine.add_plan(Plan::load(plans_in("TEST_ALLREDUCE")[0], PlanRole::Collective, "sum"));
  engine.bind_plan(plan, kGet, find_reduction(OperatorCode::Sum, ElementCode::Int32, 1));
  std::vector<std::byte> input(kAllreduceBytes);
  std::vector<std::byte> output(kAllreduceBytes);
  const Submission allreduce{
      .role = Request::Role::Collective, .id = 50, .input = input, .output = output, .plan = plan};
  engine.start(allreduce);
  pair.run();
  check(pair.sender.rank.client.result() == StatusCode::Pending);
  engine.revoke(kGet);
  check(pair.sender.status(allreduce.id) == StatusCode::Revoked && pair.sender.is_clean());
  engine.start(allreduce);
  check(pair.sender.rank.client.result() == StatusCode::Revoked);
});

const Case kQueued("revocation: an operation in the submission queue fails", [] {
  SteppedPair pair;
  constexpr int32_t kId = 50;
  Engine& engine = pair.sender.engine;
  check(
      engine.queue({.role = Request::Role::Send, .id = kId, .key = {.context = kGet, .peer = 1}}));
  engine.revoke(kGet);
  engine.poll();
  check(pair.sender.status(kId) == StatusCode::Revoked && pair.sender.take_sent().empty());
});

const Case kBlocked("revocation: it wakes a thread that is blocked in a receive", [] {
  SteppedPair pair;
  Engine& engine = pair.sender.engine;
  Client client;
  {
    const Engine::LockGuard lock(engine, engine.main_thread());
    engine.share();
  }
  AppThread& attached = engine.attach(client.words, -1);
  std::thread blocked([&] {
    const Engine::LockGuard lock(engine, attached);
    engine.receive(kBlockingRequest, {.context = kGet, .peer = 1}, {}, 0, 0);
  });
  for (bool revoked = false; !revoked; std::this_thread::yield()) {
    const Engine::LockGuard lock(engine, engine.main_thread());
    revoked = attached.asleep;
    if (revoked) engine.revoke(kGet);
  }
  blocked.join();
  check(client.result() == StatusCode::Revoked);
  engine.detach(attached);
});

}  // namespace
}  // namespace tsmpi::test
