// How the engine moves, and how it sleeps when it cannot.
#include <algorithm>
#include <array>

#include "engine/engine.hpp"
#include "engine/waiting.hpp"

namespace tsmpi {
namespace {

/// What one pass may copy for one peer, or compute. It takes some ten microseconds.
constexpr uint64_t kPassBytes = uint64_t{256} << 10;

/// How often a caller that never sleeps looks at what only the descriptors report.
constexpr uint32_t kTestsPerDisarm = 1024;

/// Nothing wakes a sleeper when a watched byte changes, so it looks this often.
constexpr std::chrono::milliseconds kWatchInterval{2};

/// How long the engine may keep an event loop from its other work.
constexpr std::chrono::microseconds kEventLoopShare{500};

}  // namespace

bool Engine::progress() {
  bool moved = false;
  // The loopback comes first, and is nearly always idle.
  for (tsmpi_transport* transport : std::span(transports_).subspan(loopback_.arm() ? 1 : 0)) {
    moved |= transport->operations->poll(transport, &events_) != 0;
  }
  if (executor_.is_watching()) [[unlikely]]
    moved |= executor_.check_watches();
  if (has_work()) moved |= advance(kPassBytes);
  // Only now, when its last fragments have had their effect, does a peer count as gone.
  while (Peer* gone = peers_.take_gone()) {
    messenger_.fail(*gone);
    moved = true;
  }
  return moved;
}

bool Engine::advance(uint64_t budget) {
  bool moved = false;
  do {
    moved |= executor_.start_ready();
    moved |= flush_peers(budget);
    moved |= executor_.compute(budget);
    budget = std::min(budget, kStartBytes);
  } while (executor_.has_ready());
  return moved;
}

bool Engine::flush_peers(uint64_t budget) {
  bool moved = false;
  for (Peer* peer = peers_.first_busy(); peer != nullptr;) {
    const bool open = peer->state == Peer::State::Open;
    if (open) {
      moved |= messenger_.flush(*peer);
      moved |= executor_.flush(*peer, budget);
    }
    Peer* next = peer->links[0].next;
    if (peer->drained() || !open) peers_.rest(*peer);
    peer = next;
  }
  return moved;
}

void Engine::test() {
  journal_.begin(Journal::kNoRequest, Journal::kNoCount);
  if (progress()) return;
  if (++idle_tests_ % kTestsPerDisarm == 0) disarm();
  // A policy that never spins means that other ranks want this core.
  if (policy_.spin.count() == 0) ::sched_yield();
}

bool Engine::arm() {
  const bool armed = std::ranges::all_of(transports_, [](tsmpi_transport* transport) {
    return transport->operations->arm(transport) != 0;
  });
  if (armed) counters_.add(Counter::Sleeps);
  ticking_ = armed && executor_.is_watching();
  if (ticking_) ticker_.set(kWatchInterval);
  return armed;
}

void Engine::disarm() {
  if (std::exchange(ticking_, false)) ticker_.set({});
  for (tsmpi_transport* transport : transports_) transport->operations->disarm(transport);
}

void Engine::sleep() {
  if (arm()) {
    std::array<epoll_event, 1> room{};
    static_cast<void>(poller_.wait(room, -1));
  }
  disarm();
}

bool Engine::drive_and_arm() {
  disarm();
  journal_.begin(Journal::kNoRequest, 1);
  const auto start = std::chrono::steady_clock::now();
  auto last_moved = start;
  while (true) {
    const bool moved = progress();
    const auto now = std::chrono::steady_clock::now();
    if (moved) last_moved = now;
    if (journal_.satisfied() || (moved && now - start > kEventLoopShare)) return false;
    if (!moved &&
        now - last_moved >= std::min<std::chrono::nanoseconds>(policy_.spin, kEventLoopShare)) {
      return arm();
    }
  }
}

}  // namespace tsmpi
