#include <algorithm>
#include <random>
#include <thread>
#include <vector>

#include "test/check.hpp"
#include "util/mpsc_queue.hpp"

namespace tsmpi::test {
namespace {

const Case kBlocks("blocks that threads take, pass on and give back never overlap", [] {
  constexpr uint32_t kThreads = 3;
  constexpr uint32_t kRounds = 3000;
  using Block = safe::Vector<uint32_t>;
  MpscQueue<Block> queue;
  std::vector<std::jthread> threads;
  for (uint32_t thread = 0; thread < kThreads; thread++) {
    threads.emplace_back([&, thread] {
      std::minstd_rand random(thread + 1);
      for (uint32_t round = 0; round < kRounds; round++) {
        queue.push(Block(1 + random() % (size_t{2} << random() % 16), round * kThreads + thread));
      }
    });
  }
  std::vector<uint32_t> rounds(kThreads);
  while (std::ranges::count(rounds, kRounds) < kThreads) {
    queue.drain([&](const Block& block) {
      check(std::ranges::count(block, block[0]) == std::ssize(block));
      check(block[0] / kThreads == rounds[block[0] % kThreads]++);
    });
  }
});

}  // namespace
}  // namespace tsmpi::test
