#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "tsmpi/transport.h"
#include "util/expression.hpp"

namespace tsmpi {

/// How much some memory has been used. Times count the cache's look-ups.
struct Usage {
  int64_t hits = 0;
  int64_t last_use = 0;
};

/// What a policy component has decided for the registration cache. By default nothing is kept.
struct CachePolicy {
  using Decision = PolicyExpression<CacheVariable>;

  /// What registering with a transport takes, in nanoseconds.
  struct Cost {
    const tsmpi_transport* transport;
    double fixed;
    double per_byte;
  };

  uint64_t limit = 0;
  /// A registration is kept unless this is 0.
  Decision admit{1};
  /// The lowest is evicted first, and of equal ones the least recently used.
  Decision priority{0};
  std::vector<Cost> costs;

  /// Whether it has a use for the usage of memory that is not in the cache.
  [[nodiscard]] bool needs_history() const {
    return admit.reads(CacheVariable::Hits) || admit.reads(CacheVariable::Age) ||
           priority.reads(CacheVariable::Hits);
  }

  [[nodiscard]] Decision::Variables describe(const tsmpi_transport& transport, uint64_t bytes,
                                             const Usage& usage, int64_t now) const {
    double cost = 0;
    for (const Cost& each : costs) {
      if (each.transport == &transport)
        cost = each.fixed + each.per_byte * static_cast<double>(bytes);
    }
    return {static_cast<int64_t>(bytes), usage.hits, now - usage.last_use,
            static_cast<int64_t>(cost)};
  }
};

/// Remembers the usage of memory that has been evicted or not admitted. It has a fixed size, so a
/// record may be overwritten by another at any time.
class UsageHistory {
 public:
  /// Until this is called, it remembers nothing.
  void enable() { records_.resize(size_t{1} << kBits); }

  /// The usage of memory that is looked up `now`, including the earlier use if there was one.
  [[nodiscard]] Usage recall(uint64_t key, int64_t now) const {
    if (records_.empty() || records_[slot_of(key)].first != key) return {.last_use = now};
    const Usage& earlier = records_[slot_of(key)].second;
    return {.hits = earlier.hits + 1, .last_use = earlier.last_use};
  }

  void remember(uint64_t key, const Usage& usage) {
    if (!records_.empty()) records_[slot_of(key)] = {key, usage};
  }

 private:
  static constexpr int kBits = 12;

  /// Fibonacci hashing.
  static size_t slot_of(uint64_t key) { return key * 0x9e37'79b9'7f4a'7c15U >> (64 - kBits); }

  std::vector<std::pair<uint64_t, Usage>> records_;
};

}  // namespace tsmpi
