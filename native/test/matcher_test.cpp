#include "pml/matcher.hpp"

#include <algorithm>
#include <deque>
#include <random>
#include <vector>

#include "test/check.hpp"

namespace tsmpi::test {
namespace {

/// A matcher, and the receives and messages that it refers to.
struct Fixture {
  Request* post(const MatchKey& key, size_t capacity = 0) {
    Request& receive = receives.emplace_back();
    receive.key = key;
    receive.buffer.span = Bytes(memory).first(capacity);
    matcher.post(receive);
    return &receive;
  }

  BufferedMessage* add_unexpected(const MatchKey& key, bool no_wildcard = false) {
    BufferedMessage& message = messages.emplace_back();
    message.header = {
        .flags = static_cast<uint8_t>(no_wildcard ? static_cast<int32_t>(Flag::NoWildcard) : 0),
        .source = key.peer,
        .target = key.context,
        .value = key.tag};
    matcher.add_unexpected(message);
    return &message;
  }

  std::array<std::byte, 64> memory{};
  std::deque<Request> receives;
  std::deque<BufferedMessage> messages;
  Matcher matcher;
};

const Case kPostingOrder("matcher: a message gets the earliest receive, whichever wildcards it has",
                         [] {
                           const MatchKey message{.peer = 3, .tag = 7};
                           const std::array<MatchKey, 4> patterns{
                               {message,
                                {.peer = kWildcard, .tag = 7},
                                {.peer = 3, .tag = kWildcard},
                                {.peer = kWildcard, .tag = kWildcard}}};
                           for (const bool hashed : {false, true}) {
                             std::array<size_t, 4> order{0, 1, 2, 3};
                             do {
                               Fixture fixture;
                               // A receive at the front that does not match makes the matcher hash
                               // them all.
                               if (hashed) fixture.post({.peer = 4, .tag = 0});
                               std::vector<Request*> posted;
                               posted.reserve(order.size());
                               for (const size_t pattern : order)
                                 posted.push_back(fixture.post(patterns.at(pattern)));
                               for (const Request* expected : posted)
                                 check(fixture.matcher.match(message) == expected);
                               check(fixture.matcher.match(message) == nullptr);
                             } while (std::ranges::next_permutation(order).found);
                           }
                         });

const Case kHashedFirst("matcher: a hashed receive goes before a later one that is not hashed", [] {
  Fixture fixture;
  const Request* first = fixture.post({.peer = 1, .tag = 1});
  check(fixture.matcher.match({.peer = 1, .tag = 2}) == nullptr);
  const Request* second = fixture.post({.peer = 1, .tag = 1});
  check(fixture.matcher.match({.peer = 1, .tag = 1}) == first);
  check(fixture.matcher.match({.peer = 1, .tag = 1}) == second);
});

const Case kContexts("matcher: no wildcard reaches into another context", [] {
  Fixture fixture;
  fixture.post({.context = 1, .peer = kWildcard, .tag = kWildcard});
  check(fixture.matcher.match({.context = 2, .peer = 0, .tag = 0}) == nullptr);
  fixture.add_unexpected({.context = 2, .peer = 0, .tag = 0});
  check(fixture.matcher.find({.context = 3, .peer = kWildcard, .tag = kWildcard}) == nullptr);
});

const Case kArrivalOrder("matcher: a receive finds the earliest unexpected message that it matches",
                         [] {
                           Fixture fixture;
                           BufferedMessage* first = fixture.add_unexpected({.peer = 1, .tag = 5});
                           const BufferedMessage* second =
                               fixture.add_unexpected({.peer = 2, .tag = 6});
                           const BufferedMessage* third =
                               fixture.add_unexpected({.peer = 1, .tag = 6});
                           Matcher& matcher = fixture.matcher;
                           check(matcher.find({.peer = kWildcard, .tag = kWildcard}) == first);
                           check(matcher.find({.peer = kWildcard, .tag = 6}) == second);
                           check(matcher.find({.peer = 1, .tag = 6}) == third);
                           check(matcher.find({.peer = 2, .tag = 5}) == nullptr);
                           matcher.remove_unexpected(*first);
                           check(matcher.find({.peer = 1, .tag = kWildcard}) == third);
                           check(matcher.oldest() == second);
                         });

const Case kNoWildcard("matcher: only its exact key finds a message that is hidden from wildcards",
                       [] {
                         Fixture fixture;
                         // A collective's tags use the upper half.
                         const MatchKey key{.peer = 1, .tag = int64_t{9} << 32};
                         const BufferedMessage* message = fixture.add_unexpected(key, true);
                         check(fixture.matcher.find({.peer = kWildcard, .tag = key.tag}) ==
                               nullptr);
                         check(fixture.matcher.find({.peer = 1, .tag = kWildcard}) == nullptr);
                         check(fixture.matcher.find({.peer = 1, .tag = 0}) == nullptr);
                         check(fixture.matcher.find(key) == message);
                       });

const Case kReverse("matcher: many receives are matched in the reverse of their order", [] {
  constexpr int64_t kReceives = 50'000;
  Fixture fixture;
  for (int64_t tag = 0; tag < kReceives; tag++) fixture.post({.peer = 0, .tag = tag}, 1);
  for (int64_t tag = kReceives - 1; tag >= 0; tag--)
    check(fixture.matcher.match({.peer = 0, .tag = tag}) ==
          &fixture.receives[static_cast<size_t>(tag)]);
  check(fixture.matcher.posted_bytes() == 0);
});

/// Runs random operations on a matcher, and on two lists that are searched as the standard
/// describes.
class Model {
 public:
  Model(uint32_t seed, uint32_t tags) : random_(seed), tags_(tags) {}

  /// `receive_percent` of the operations that add something post a receive.
  void step(uint32_t receive_percent) {
    if (below(10) == 0) {
      withdraw();
    } else if (below(100) < receive_percent) {
      receive();
    } else {
      arrive();
    }
    uint64_t bytes = 0;
    for (const Request* receive : posted_) bytes += receive->buffer.size();
    check(fixture_.matcher.posted_bytes() == bytes);
    check(fixture_.matcher.oldest() == (unexpected_.empty() ? nullptr : unexpected_.front()));
  }

 private:
  static bool agree(int64_t one, int64_t other) {
    return one == other || one == kWildcard || other == kWildcard;
  }
  /// Whether some message matches both keys.
  static bool overlap(const MatchKey& one, const MatchKey& other) {
    return one.context == other.context && agree(one.peer, other.peer) && agree(one.tag, other.tag);
  }

  uint32_t below(size_t limit) { return static_cast<uint32_t>(random_() % limit); }
  MatchKey random_key() {
    return {.context = below(2), .peer = static_cast<int32_t>(below(3)), .tag = below(tags_)};
  }

  void receive() {
    MatchKey key = random_key();
    if (below(5) == 0) key.peer = kWildcard;
    if (below(5) == 0) key.tag = kWildcard;
    const auto found = std::ranges::find_if(unexpected_, [&](const BufferedMessage* message) {
      return overlap(key, match_key_of(message->header));
    });
    check(fixture_.matcher.find(key) == (found != unexpected_.end() ? *found : nullptr));
    if (found != unexpected_.end()) {
      fixture_.matcher.remove_unexpected(**found);
      unexpected_.erase(found);
      return;
    }
    // Not every time, because asking hashes the posted receives.
    if (key.peer != kWildcard && below(4) == 0) {
      const bool competes = std::ranges::any_of(
          posted_, [&](const Request* other) { return overlap(key, other->key); });
      check(fixture_.matcher.competes_with(key) == competes);
    }
    posted_.push_back(fixture_.post(key, below(fixture_.memory.size())));
  }

  void arrive() {
    const MatchKey key = random_key();
    const auto found = std::ranges::find_if(
        posted_, [&](const Request* receive) { return overlap(receive->key, key); });
    check(fixture_.matcher.match(key) == (found != posted_.end() ? *found : nullptr));
    if (found != posted_.end()) {
      posted_.erase(found);
    } else {
      unexpected_.push_back(fixture_.add_unexpected(key));
    }
  }

  void withdraw() {
    if (posted_.empty()) return;
    const auto chosen = posted_.begin() + below(posted_.size());
    fixture_.matcher.withdraw(**chosen);
    posted_.erase(chosen);
  }

  std::mt19937 random_;
  uint32_t tags_;
  Fixture fixture_;
  std::vector<Request*> posted_;
  std::vector<BufferedMessage*> unexpected_;
};

const Case kModel("matcher: random operations give what a linear search gives", [] {
  for (uint32_t seed = 1; seed <= 10; seed++) {
    for (const uint32_t tags : {1U, 4U, 200U}) {
      Model model(seed, tags);
      // Each queue grows long in turn, and drains again.
      for (const uint32_t receive_percent : {50U, 85U, 15U, 15U, 85U, 50U}) {
        for (int step = 0; step < 500; step++) model.step(receive_percent);
      }
    }
  }
});

}  // namespace
}  // namespace tsmpi::test
