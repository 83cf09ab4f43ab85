// Windows without Node. ThreadSanitizer finds races between origins, drivers and the absence watch.
#include <algorithm>
#include <array>
#include <atomic>
#include <list>
#include <random>
#include <thread>

#include "progress/progress_thread.hpp"
#include "progress/signal_driver.hpp"
#include "test/rank.hpp"

namespace tsmpi::test {
namespace {

using namespace std::chrono_literals;

constexpr int32_t kRanks = 3;
constexpr AnswerPolicy kPolicy{.max_delay = 400us, .linger = 20us};

template <class T>
Bytes writable(T& value) {
  return std::as_writable_bytes(std::span(&value, 1));
}

/// Ranks over shared memory, each with a window over private memory.
template <class T>
struct Job {
  struct Member {
    explicit Member(int32_t index) : rank(index, kRanks, transport) {}

    shm::Transport transport{{.max_peers = kRanks, .ring_bytes = 256 << 10}};
    std::array<T, 3000> memory{};
    Rank rank;
    Window* window = nullptr;
    Target* target = nullptr;
  };

  /// All access rank 0.
  explicit Job(ElementCode element) {
    for (int32_t index = 0; index < kRanks; index++) members.emplace_back(index);
    for (Member& member : members) {
      Engine& engine = member.rank.engine;
      const int32_t own = engine.peer(0).wire.source;
      int32_t peer = 0;
      for (Member& other : members) member.rank.connect(peer++, other.transport.address(), false);
      member.window = &engine.windows().open(writable(member.memory), 0, element, {0, 1, 2}, own);
      Member& owner = members.front();
      member.target = &engine.windows().connect(
          *member.window, 0, owner.rank.engine.windows().card_for(*owner.window, own, true));
    }
  }

  std::list<Member> members;
};

template <class Call>
StatusCode block(Rank& rank, Call call) {
  const Engine::LockGuard inside(rank.engine, rank.engine.main_thread());
  call();
  return rank.client.result();
}

template <class Kind, class Options>
void answer_by(Engine& engine, const Options& options) {
  const Engine::LockGuard inside(engine, engine.main_thread());
  auto selector = std::make_unique<DriverSelector>(engine);
  selector->add<Kind>({.delay = ProgressPolicy::Decision(20)}, options);
  engine.set_driver(std::move(selector));
  engine.update_answering(kPolicy);
}

/// Rank 0 goes back and forth between its own accesses and long absences. Rank 1 uses the
/// transport's atomics where it can, and rank 2 messages. Element 1 is counted by a get and a put
/// under the lock.
template <class T, class Kind, class Options>
void count_concurrently(ElementCode element, const Options& options) {
  constexpr int kTurns = 150;
  Job<T> job(element);
  std::atomic<int32_t> running = kRanks;
  const auto run = [&](auto& member) {
    Engine& engine = member.rank.engine;
    Target& target = *member.target;
    const int32_t rank = member.window->rank;
    answer_by<Kind>(engine, options);
    // ThreadSanitizer cannot follow a lock through two mappings, so the others ask rank 0 for it.
    if (rank != 0) target.control = {};
    std::minstd_rand random(static_cast<uint32_t>(rank + 1));
    const auto complete = [&](const tsmpi::Access& access) {
      check(block(member.rank, [&] {
              if (rank == 0) {
                engine.apply_access(target, access);
              } else if (rank == 2 || !engine.transfer_access(target, access)) {
                engine.send_access(target, access);
              }
              engine.flush_window(kBlockingRequest, target);
            }) == StatusCode::Done);
    };
    std::vector<T> ones(member.memory.size() - 2, 1);
    T latest = -1;
    for (int round = 0; round < kTurns; round++) {
      T seen = 0;
      complete({.action = {.kind = AccessKind::GetAccumulate, .operation = OperatorCode::Sum},
                .blocks = {.block_bytes = sizeof(T)},
                .data = {writable(ones[0])},
                .result = {writable(seen)}});
      check(seen > latest);
      latest = seen;
      complete({.action = {.kind = AccessKind::Accumulate, .operation = OperatorCode::Sum},
                .blocks = {.offset = 2 * sizeof(T), .block_bytes = ones.size() * sizeof(T)},
                .data = {std::as_writable_bytes(std::span(ones))}});
      check(block(member.rank, [&] { engine.lock_window(target, false); }) == StatusCode::Done);
      const Blocks counted{.offset = sizeof(T), .block_bytes = sizeof(T)};
      complete(
          {.action = {.kind = AccessKind::Get}, .blocks = counted, .result = {writable(seen)}});
      seen++;
      complete({.action = {.kind = AccessKind::Put}, .blocks = counted, .data = {writable(seen)}});
      block(member.rank, [&] { engine.unlock_window(target, false); });
      if (rank == 0 && round % 10 == 0) {
        for (int call = 0; call < 100; call++) block(member.rank, [&] { engine.test(); });
        std::this_thread::sleep_for(random() % 1000 * 1us);
      }
    }
    // ThreadSanitizer holds signals back until the thread enters a call that it intercepts. The
    // bare futex of `std::barrier` is no such call, so a rank that waited there would stop
    // answering.
    for (running--; running > 0;) std::this_thread::sleep_for(1ms);
    block(member.rank, [&] { engine.set_driver(nullptr); });
  };
  {
    std::vector<std::jthread> threads;
    for (auto& member : job.members) threads.emplace_back([&] { run(member); });
  }
  for (const T sum : job.members.front().memory) check(sum == kRanks * kTurns);
}

const Case kIntegers{
    "updates of integers agree across all paths, while the target comes and goes", [] {
      count_concurrently<int64_t, ProgressThread>(ElementCode::Int64, ProgressThreadOptions{});
    }};

const Case kFloats{"updates of floats agree across all paths, while the target comes and goes", [] {
                     count_concurrently<double, ProgressThread>(ElementCode::Float64,
                                                                ProgressThreadOptions{});
                   }};

const Case kSignals{
    "a signal handler serves accesses and locks",
    [] { count_concurrently<float, SignalDriver>(ElementCode::Float32, SignalDriverOptions{}); }};

const Case kWindowRefusals{
    "a target refuses what lies outside its window, or comes after its end", [] {
      Job<int32_t> job(ElementCode::Int32);
      auto& owner = job.members.front();
      auto& origin = job.members.back();
      std::array<int32_t, 2> data{1, 1};
      const auto status_of = [&](const Action& action, uint64_t offset, uint64_t bytes) {
        Engine& engine = origin.rank.engine;
        origin.target->failure = StatusCode::Done;
        engine.send_access(*origin.target, {.action = action,
                                            .blocks = {.offset = offset, .block_bytes = bytes},
                                            .data = {writable(data).first(bytes)}});
        owner.rank.engine.test();
        engine.flush_window(kBlockingRequest, *origin.target);
        return origin.rank.client.result();
      };
      constexpr uint64_t kEnd = sizeof owner.memory;
      const Action unknown{.kind = AccessKind::Accumulate, .operation = OperatorCode::User};
      const Action pairs{.kind = AccessKind::Accumulate, .operation = OperatorCode::Minloc};
      check(status_of({}, kEnd - 4, 8) == StatusCode::Refused);
      check(status_of({}, -uint64_t{4}, 8) == StatusCode::Refused);
      check(status_of({}, 2, 4) == StatusCode::Refused);
      check(status_of(unknown, 0, 4) == StatusCode::Refused);
      check(status_of(pairs, 0, 4) == StatusCode::Refused);
      check(status_of({}, kEnd - 4, 4) == StatusCode::Done);
      owner.rank.engine.windows().close(*owner.window);
      check(status_of({}, 0, 4) == StatusCode::Refused);
      check(std::ranges::count(owner.memory, 1) == 1 && owner.memory.back() == 1);
    }};

}  // namespace
}  // namespace tsmpi::test
