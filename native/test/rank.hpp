#pragma once

#include <cstdlib>
#include <iterator>
#include <memory>
#include <sstream>
#include <string>
#include <vector>

#include "btl/shm/transport.hpp"
#include "engine/engine.hpp"
#include "test/check.hpp"

namespace tsmpi::test {

/// The plans in a variable, one on each line. test/harness/plans.ts compiles them.
inline std::vector<std::vector<double>> plans_in(const char* variable) {
  const char* text = std::getenv(variable);  // NOLINT(concurrency-mt-unsafe): nothing sets any.
  check(text != nullptr);
  std::vector<std::vector<double>> plans;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    std::istringstream words(line);
    plans.emplace_back(std::istream_iterator<double>(words), std::istream_iterator<double>());
  }
  return plans;
}

/// Stands in for TypeScript: one thread's side of a completion queue.
struct Client {
  int32_t& operator[](QueueField name) { return words[static_cast<size_t>(name)]; }
  [[nodiscard]] StatusCode result() const {
    return static_cast<StatusCode>(words[static_cast<size_t>(SharedBlock::Result)]);
  }

  /// The completion whose words start at `offset`. Its lengths must fit one word each.
  [[nodiscard]] Completion completion_at(size_t offset) const {
    const auto field = [&](CompletionField name) {
      return words[offset + static_cast<size_t>(name)];
    };
    return {.status = static_cast<StatusCode>(field(CompletionField::StatusCode)),
            .request = field(CompletionField::Request),
            .peer = field(CompletionField::Peer),
            .tag = field(CompletionField::Tag),
            .bytes = static_cast<uint64_t>(field(CompletionField::Length)),
            .expected_bytes = static_cast<uint64_t>(field(CompletionField::ExpectedLength))};
  }

  /// Takes the entries that are in the ring.
  std::vector<Completion> take() {
    // Acquire and release pair with those in `CompletionQueue`.
    const int32_t written =
        std::atomic_ref((*this)[QueueField::Written]).load(std::memory_order_acquire);
    std::vector<Completion> entries;
    for (int32_t read = (*this)[QueueField::Read]; read < written; read++) {
      const auto place = static_cast<size_t>(read) % static_cast<size_t>(SharedBlock::RingEntries);
      entries.push_back(completion_at(static_cast<size_t>(SharedBlock::Ring) +
                                      place * static_cast<size_t>(SharedBlock::CompletionWords)));
    }
    std::atomic_ref((*this)[QueueField::Read]).store(written, std::memory_order_release);
    return entries;
  }

  /// Takes the entries, which must all be successful completions, and returns how many there were.
  int32_t drain() {
    const std::vector<Completion> entries = take();
    for (const Completion& entry : entries) check(entry.status == StatusCode::Done);
    return static_cast<int32_t>(entries.size());
  }

  std::vector<int32_t> words = std::vector<int32_t>(static_cast<size_t>(SharedBlock::Words));
};

/// An engine without Node. Its context N sends long messages by protocol N.
struct Rank {
  static constexpr uint64_t kEagerBytes = 1024;

  Rank(int32_t rank, int32_t size, tsmpi_transport& its_transport)
      : transport(its_transport), engine(rank, size, client.words, -1) {
    engine.add_transport(transport);
    static const auto plans = plans_in("TEST_PROTOCOLS");
    for (size_t first = 0; first < plans.size(); first += 2, protocols++) {
      engine.pml().protocols().add(
          {.sender = safe::share(Plan::load(plans[first], PlanRole::Sender, "sender")),
           .receiver = safe::share(Plan::load(plans[first + 1], PlanRole::Receiver, "receiver"))});
      engine.pml().protocols().set_table(protocols,
                                         {{.protocol = static_cast<int32_t>(protocols)}});
    }
  }

  /// It has no fallbacks and unlimited credit.
  [[nodiscard]] Route route_to(ConstBytes address, bool needs_polling) const {
    constexpr int64_t kBlockBytes = 32 << 10;
    const ProtocolTable table{{.protocol = 0}};
    return {.rails = {Rail::connect(transport, address)},
            .eager_bytes = kEagerBytes,
            .protocols = {table, table, table},
            .fallbacks = std::vector<int32_t>(protocols, kNoProtocol),
            .constants = {1, 0, kBlockBytes},
            .needs_polling = needs_polling};
  }

  void connect(int32_t rank, ConstBytes address, bool needs_polling) {
    engine.set_route(rank, route_to(address, needs_polling));
  }

  tsmpi_transport& transport;
  Client client;
  Engine engine;
  uint32_t protocols = 0;
};

/// Two ranks over shared memory.
struct Pair {
  static constexpr shm::Options kOptions{.max_peers = 2, .ring_bytes = 256 << 10};

  Pair() {
    first.connect(1, second_transport.address(), false);
    second.connect(0, first_transport.address(), false);
  }

  shm::Transport first_transport{kOptions};
  shm::Transport second_transport{kOptions};
  Rank first{0, 2, first_transport};
  Rank second{1, 2, second_transport};
};

}  // namespace tsmpi::test
