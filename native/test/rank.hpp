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

/// The plans in a variable, one on each line. test/native.test.ts compiles them.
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

/// What TypeScript is to an engine: one thread's words, and its reading of them.
struct Client {
  int32_t& operator[](Argument name) { return words[static_cast<size_t>(name)]; }
  [[nodiscard]] StatusCode result() const {
    return static_cast<StatusCode>(words[static_cast<size_t>(SharedBlock::Result)]);
  }

  /// Takes the events, which must all be completions that went well, and returns how many.
  int32_t drain() {
    // Acquire and release, as the mirror of the journal.
    const int32_t written =
        std::atomic_ref((*this)[Argument::CompletionsWritten]).load(std::memory_order_acquire);
    const int32_t first = (*this)[Argument::CompletionsRead];
    for (int32_t read = first; read < written; read++) {
      const auto place = static_cast<size_t>(read) % static_cast<size_t>(SharedBlock::RingEntries);
      check(words[static_cast<size_t>(SharedBlock::Ring) +
                  place * static_cast<size_t>(SharedBlock::CompletionWords)] ==
            static_cast<int32_t>(StatusCode::Done));
    }
    std::atomic_ref((*this)[Argument::CompletionsRead]).store(written, std::memory_order_release);
    return written - first;
  }

  std::vector<int32_t> words = std::vector<int32_t>(static_cast<size_t>(SharedBlock::Words));
};

/// An engine without Node. Its context N sends long messages by protocol N.
struct Rank {
  static constexpr uint64_t kEagerBytes = 1024;

  Rank(int32_t rank, int32_t size, tsmpi_transport& its_transport)
      : transport(its_transport), engine(rank, size, client.words, -1) {
    engine.add_transport(transport);
    const auto plans = plans_in("TEST_PROTOCOLS");
    for (size_t first = 0; first < plans.size(); first += 2, protocols++) {
      engine.pml().protocols().add(
          {.sender = safe::share(Plan::load(plans[first], PlanRole::Sender, "sender")),
           .receiver = safe::share(Plan::load(plans[first + 1], PlanRole::Receiver, "receiver"))});
      engine.pml().protocols().set_table(protocols,
                                         {{.protocol = static_cast<int32_t>(protocols)}});
    }
  }

  void connect(int32_t rank, ConstBytes address, bool needs_polling) {
    constexpr int64_t kBlockBytes = 32 << 10;
    tsmpi_endpoint* endpoint =
        transport.operations->connect(&transport, address.data(), address.size());
    const ProtocolTable table{{.protocol = 0}};
    engine.set_route(rank, {.rails = {{.transport = &transport, .endpoint = endpoint}},
                            .eager_bytes = kEagerBytes,
                            .protocols = {table, table},
                            .fallbacks = std::vector<int32_t>(protocols, kNoProtocol),
                            .constants = {1, 0, kBlockBytes},
                            .needs_polling = needs_polling});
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
