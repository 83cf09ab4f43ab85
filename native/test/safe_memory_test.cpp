#include <algorithm>
#include <random>
#include <thread>
#include <vector>

#include "test/check.hpp"
#include "util/mapping.hpp"
#include "util/mpsc_queue.hpp"
#include "util/pool.hpp"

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

const Case kTrim("trimming frees whole slabs, and spares the blocks that are in use", [] {
  using Block = safe::Vector<uint32_t>;
  const auto is_resident = [](const void* address) {
    unsigned char flags = 0;
    const uintptr_t page = reinterpret_cast<uintptr_t>(address) / page_bytes() * page_bytes();
    return ::mincore(reinterpret_cast<void*>(page), 1, &flags) == 0 && (flags & 1) != 0;
  };
  for (uint32_t round = 0; round < 3; round++) {
    std::vector<Block> blocks;
    std::vector<const void*> addresses;
    for (uint32_t index = 0; index < 20000; index++)
      addresses.push_back(blocks.emplace_back(1 + index % 500, index + round).data());
    for (uint32_t index = 0; index < blocks.size(); index++) {
      if (index % 10000 != 0) blocks[index] = Block();
    }
    safe::Memory::trim();
    check(std::ranges::count_if(addresses, is_resident) < std::ssize(addresses) / 2);
    check(blocks[0] == Block(1, round) && blocks[10000] == Block(1, 10000 + round));
  }
});

const Case kShrink("a pool that shrinks keeps the indices of the objects that are taken", [] {
  Pool<size_t> pool;
  const auto take = [&] { return &pool.take([](size_t& item, size_t index) { item = index; }); };
  std::vector<size_t*> items(10);
  std::ranges::generate(items, take);
  for (size_t* item : items) {
    if (*item != 2 && *item != 5) pool.give(*item);
  }
  pool.shrink();
  check(pool.idle() == 0 && pool.find(5) == items[5] && pool.find(4) == nullptr);
  for (const size_t expected : {0U, 1U, 3U, 4U, 6U}) check(*take() == expected);
});

}  // namespace
}  // namespace tsmpi::test
