#pragma once

#include <vector>

#include "test/rank.hpp"

namespace tsmpi::test {

/// One rank, which sends to itself by a protocol that may be wrong.
struct Solo {
  static constexpr size_t kBufferBytes = 4096;
  static constexpr int kPasses = 20;

  void add_protocol(std::span<const double> sender, std::span<const double> receiver) {
    engine.pml().protocols().add(
        {.sender = safe::share(Plan::load(sender, PlanRole::Sender, "sender")),
         .receiver = safe::share(Plan::load(receiver, PlanRole::Receiver, "receiver"))});
    Loopback& loopback = engine.loopback();
    const ProtocolTable table{{.protocol = 0}};
    engine.set_route(0, {.rails = {{.transport = &loopback,
                                    .endpoint = reinterpret_cast<tsmpi_endpoint*>(&loopback)}},
                         .eager_bytes = 256,
                         .protocols = {table, table, table},
                         .fallbacks = {kNoProtocol},
                         .constants = {1, 0, 1024}});
  }

  void run() {
    for (int pass = 0; pass < kPasses; pass++) engine.test();
  }

  Client client;
  std::vector<std::byte> input = std::vector<std::byte>(kBufferBytes);
  std::vector<std::byte> output = std::vector<std::byte>(kBufferBytes);
  std::vector<std::byte> array = std::vector<std::byte>(kBufferBytes);
  Engine engine{0, 1, client.words, -1};
};

}  // namespace tsmpi::test
