#pragma once

#include <cstdint>

#include "util/bytes.hpp"
#include "util/mapping.hpp"

// The format of the transport's libfabric messages.
namespace tsmpi::ofi {

/// How a rank knows the sender of a message: its index for that peer, and a random number.
struct Token {
  uint32_t index;
  uint32_t nonce;

  bool operator==(const Token&) const = default;
};

/// A libfabric message has one or more fragments, each after a prefix and padded to this alignment.
/// A prefix without a fragment only returns credit.
struct alignas(uint64_t) Prefix {
  Token token;
  /// FI_ORDER_SAS orders the matching of messages, and not their completions.
  uint32_t sequence;
  uint32_t credit;
  /// The fragment's header and payload.
  uint32_t bytes;
  uint32_t unused = 0;

  /// From the start of this prefix to the start of the next.
  [[nodiscard]] size_t stride() const { return round_up(sizeof(Prefix) + bytes, alignof(Prefix)); }
};

/// Calls `visit` with each prefix of a message and its fragment, until one does not fit.
template <class Visit>
void for_each_fragment(ConstBytes message, Visit visit) {
  while (message.size() >= sizeof(Prefix)) {
    const auto prefix = load<Prefix>(message.data());
    if (prefix.stride() > message.size()) return;
    visit(prefix, message.subspan(sizeof prefix, prefix.bytes));
    message = message.subspan(prefix.stride());
  }
}

}  // namespace tsmpi::ofi
