#include "pml/match_key_map.hpp"

#include <deque>
#include <random>

#include "test/check.hpp"

namespace tsmpi::test {
namespace {

const Case kAgainstModel("the table of match keys agrees with a plain map as it grows and empties",
                         [] {
                           constexpr int64_t kTags = 3000;
                           constexpr int kSteps = 200'000;
                           std::seed_seq seed{1};
                           std::mt19937 random(seed);
                           std::deque<Request> requests;
                           std::map<int64_t, std::deque<Request*>> model;
                           MatchKeyMap<Request> table;
                           for (int step = 0; step < kSteps; step++) {
                             const MatchKey key{.peer = 1,
                                                .tag = static_cast<int64_t>(random() % kTags)};
                             std::deque<Request*>& queue = model[key.tag];
                             check(table.front(key) == (queue.empty() ? nullptr : queue.front()));
                             if (random() % 3 == 0) {
                               table.push_back(key, *queue.emplace_back(&requests.emplace_back()));
                             } else if (!queue.empty()) {
                               table.remove(key, *queue.front());
                               queue.pop_front();
                             }
                           }
                         });

}  // namespace
}  // namespace tsmpi::test
