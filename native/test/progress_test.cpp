// Drivers and attached threads under seeded traffic. ThreadSanitizer finds their races here, and
// any call of `malloc` in a signal handler.
#include <algorithm>
#include <array>
#include <functional>
#include <random>
#include <thread>

#include "btl/common/mux.hpp"
#include "btl/tcp/transport.hpp"
#include "progress/progress_thread.hpp"
#include "progress/signal_driver.hpp"
#include "progress/timer_driver.hpp"
#include "progress/work_stealing_driver.hpp"
#include "test/rank.hpp"

namespace tsmpi::test {
namespace {

using namespace std::chrono_literals;
using MakeDriver = std::function<std::unique_ptr<Driver>(Engine&, size_t index)>;

constexpr int32_t kRounds = 60;
constexpr int32_t kMessagesPerRound = 4;
constexpr size_t kAllreduceLength = 50'000;

Bytes bytes_in(std::vector<int32_t>& values) { return std::as_writable_bytes(std::span(values)); }

/// One thread's exchanges with `peer`. In some rounds one side never calls, and leaves it to the
/// driver.
struct Traffic {
  void start(const Submission& operation) {
    if (!rank.engine.uses_submission_queue() || !rank.engine.queue(operation)) {
      const Engine::LockGuard call(rank.engine, caller);
      const Request::Role role = operation.role;
      if (role == Request::Role::Send)
        rank.engine.send(operation.id, operation.key, operation.input, 0, operation.flags);
      if (role == Request::Role::Receive)
        rank.engine.receive(operation.id, operation.key, operation.output, 0, operation.flags);
      if (role == Request::Role::Collective) rank.engine.start(operation);
    }
    pending += static_cast<int32_t>(client.result() == StatusCode::Pending);
  }

  void finish() {
    while ((pending -= client.drain()) > 0) {
      const Engine::LockGuard call(rank.engine, caller);
      rank.engine.wait(1);
    }
  }

  void round(int32_t number, const std::function<void()>& meanwhile) {
    std::minstd_rand common(static_cast<uint32_t>(1 + number));
    std::vector<std::vector<int32_t>> sent;
    std::vector<std::vector<int32_t>> received;
    int32_t id = kBlockingRequest;
    for (int32_t message = 0; message < kMessagesPerRound; message++) {
      const size_t length = message == 0 ? 20'000 : 1 + common() % (size_t{1} << (common() % 17));
      const MatchKey key{
          .context = static_cast<uint32_t>(common() % rank.protocols), .peer = peer, .tag = tag};
      start({.role = Request::Role::Receive,
             .id = ++id,
             .key = key,
             .output = bytes_in(received.emplace_back(length))});
      start({.role = Request::Role::Send,
             .id = ++id,
             .key = key,
             .input = bytes_in(sent.emplace_back(length, number + message))});
    }
    std::vector<int32_t> addends(kAllreduceLength, number);
    std::vector<int32_t> sums(kAllreduceLength);
    if (allreduce) {
      start({.role = Request::Role::Collective,
             .id = ++id,
             .key = {.tag = number},
             .input = bytes_in(addends),
             .output = bytes_in(sums),
             .plan = *allreduce});
    }
    meanwhile();
    finish();
    check(sent == received);
    check(!allreduce || std::ranges::count(sums, 2 * number) == kAllreduceLength);
  }

  Rank& rank;
  Client& client;
  AppThread& caller;
  int32_t peer;
  int32_t tag = 0;
  std::optional<int32_t> allreduce;
  int32_t pending = 0;
};

/// Ranks 2N and 2N + 1 are partners. In turn, one stays away until the other has finished its
/// round.
void run(std::span<Rank* const> ranks, const MakeDriver& make) {
  std::vector<std::atomic<int32_t>> finished(ranks.size());
  std::vector<std::jthread> threads;
  for (size_t index = 0; index < ranks.size(); index++) {
    threads.emplace_back([&, index] {
      Rank& rank = *ranks[index];
      Engine& engine = rank.engine;
      Traffic traffic{rank, rank.client, engine.main_thread(), static_cast<int32_t>(index ^ 1)};
      if (ranks.size() == 2) {
        traffic.allreduce = engine.add_plan(
            Plan::load(plans_in("TEST_ALLREDUCE")[index], PlanRole::Collective, "sum"));
        engine.bind_plan(*traffic.allreduce, rank.protocols,
                         find_reduction(OperatorCode::Sum, ElementCode::Int32, 1));
      }
      engine.set_driver(make(engine, index));
      for (int32_t number = 0; number < kRounds; number++) {
        traffic.round(number, [&] {
          // The first round makes the connections, and every third has nobody away.
          const bool away = number % 3 == 1 + static_cast<int32_t>(index % 2);
          while (away && finished[index ^ 1] <= number) std::this_thread::sleep_for(100us);
        });
        finished[index] = number + 1;
      }
      do {
        const Engine::LockGuard call(engine, engine.main_thread());
        engine.finalize();
      } while (rank.client.result() == StatusCode::Pending);
    });
  }
}

void over_shared_memory(const MakeDriver& make) {
  Pair pair;
  run(std::array{&pair.first, &pair.second}, make);
}

/// Two hubs on loopback, each with one rank of both pairs.
void over_shared_sockets(const MakeDriver& make) {
  std::vector<std::shared_ptr<net::TransportMux>> muxes;
  std::vector<std::string> addresses;
  for (int mux = 0; mux < 2; mux++) {
    net::Listener listener = net::listen_in_range("127.0.0.1", 0, 0);
    net::ConnectorOptions options{.timeout = 60s, .link_timeout = 60s, .max_unauthenticated = 8};
    options.listeners.push_back(std::move(listener.socket));
    const auto transport = std::make_shared<tcp::Transport>(std::move(options), 200us);
    addresses.push_back(transport->connector().identity() + " 0 127.0.0.1 " +
                        std::to_string(listener.port));
    muxes.push_back(std::make_shared<net::TransportMux>(transport));
  }
  std::list<net::MuxPort> ports;
  std::list<Rank> ranks;
  std::vector<Rank*> all;
  for (int32_t rank = 0; rank < 4; rank++) {
    const int32_t peer = rank ^ 1;
    std::string address(reinterpret_cast<const char*>(&peer), sizeof peer);
    address += addresses[static_cast<size_t>(peer % 2)];
    all.push_back(&ranks.emplace_back(
        rank, 4, ports.emplace_back(muxes[static_cast<size_t>(rank % 2)], rank)));
    Route route = all.back()->route_to(std::as_bytes(std::span(address)), true);
    // Another rank's thread may be filling the buffer, so its last byte proves nothing.
    route.constants[0] = 0;
    all.back()->engine.set_route(peer, std::move(route));
  }
  run(all, make);
}

ProgressPolicy after(int64_t microseconds) {
  return {.delay = ProgressPolicy::Decision(microseconds)};
}

/// A policy whose `when` holds while a variable is above `limit`.
ProgressPolicy above(ProgressVariable name, double limit, int64_t delay) {
  using enum ExpressionCode;
  const auto word = [](auto code) { return static_cast<double>(code); };
  const std::array words{4.0,
                         word(Variable),
                         word(name),
                         word(Constant),
                         limit,
                         word(Max),
                         0.0,
                         1.0,
                         word(Subtract),
                         2.0,
                         1.0};
  return {.when = ProgressPolicy::Decision(words), .delay = ProgressPolicy::Decision(delay)};
}

template <class Kind, class Options>
std::unique_ptr<Driver> alone(Engine& engine, const ProgressPolicy& policy,
                              const Options& options) {
  auto selector = std::make_unique<DriverSelector>(engine);
  selector->add<Kind>(policy, options);
  return selector;
}

std::unique_ptr<Driver> progress_thread(Engine& engine, size_t index) {
  // One is eager and busy, so that operations go through its queue.
  return index == 0
             ? alone<ProgressThread>(engine, after(0), ProgressThreadOptions{.linger = 200us})
             : alone<ProgressThread>(engine, after(20), ProgressThreadOptions{});
}

std::unique_ptr<Driver> signal_driver(Engine& engine, size_t /*index*/) {
  return alone<SignalDriver>(engine, after(10), SignalDriverOptions{.limits = {.slice = 100us}});
}

std::unique_ptr<Driver> timer_driver(Engine& engine, size_t /*index*/) {
  return alone<TimerDriver>(engine, after(200), PassLimits{});
}

/// Each of its drivers comes to hand over to another while the rank is away.
std::unique_ptr<Driver> three_drivers(Engine& engine, size_t /*index*/) {
  auto selector = std::make_unique<DriverSelector>(engine);
  selector->add<SignalDriver>(above(ProgressVariable::IdlePasses, 1, 10), SignalDriverOptions{});
  selector->add<ProgressThread>(above(ProgressVariable::PendingBytes, 250'000, 20),
                                ProgressThreadOptions{});
  selector->add<TimerDriver>(after(200), PassLimits{});
  return selector;
}

const Case kHelper("a progress thread advances a rank that is away", [] {
  over_shared_memory(progress_thread);
  over_shared_sockets(progress_thread);
});

const Case kInterrupter("so does a signal from a progress thread", [] {
  over_shared_memory(signal_driver);
  over_shared_sockets(signal_driver);
});

const Case kAlarm("so does a timer", [] {
  over_shared_memory(timer_driver);
  over_shared_sockets(timer_driver);
});

const Case kCombined("so do several drivers that take turns", [] {
  over_shared_memory(three_drivers);
  over_shared_sockets(three_drivers);
});

const Case kStandby("so does a driver that applies only after some time away", [] {
  over_shared_memory([](Engine& engine, size_t index) {
    const ProgressPolicy late = above(ProgressVariable::TimeAway, 300, 20);
    return index == 0 ? alone<ProgressThread>(engine, late, ProgressThreadOptions{})
                      : alone<TimerDriver>(engine, late, PassLimits{});
  });
});

const Case kCollaborator("so does a neighbour that waits", [] {
  for (const auto over : {over_shared_memory, over_shared_sockets}) {
    const auto group = std::make_shared<StealGroup>(4);
    over([&](Engine& engine, size_t index) {
      return std::make_unique<WorkStealingDriver>(engine, group, index, index / 2);
    });
  }
});

const Case kAttached("threads that have attached to a rank all get their messages", [] {
  Pair pair;
  std::vector<std::jthread> threads;
  for (Rank* rank : {&pair.first, &pair.second}) {
    {
      const Engine::LockGuard call(rank->engine, rank->engine.main_thread());
      rank->engine.set_driver(progress_thread(rank->engine, 1));
      rank->engine.share();
    }
    for (int32_t tag = 0; tag < 3; tag++) {
      threads.emplace_back([&pair, rank, tag] {
        Client client;
        Traffic traffic{*rank, client, rank->engine.attach(client.words, -1),
                        rank == &pair.first ? 1 : 0, tag};
        for (int32_t number = 0; number < kRounds; number++) traffic.round(number, [] {});
        rank->engine.detach(traffic.caller);
      });
    }
  }
  threads.clear();
  pair.first.engine.close();
  pair.second.engine.close();
});

}  // namespace
}  // namespace tsmpi::test
