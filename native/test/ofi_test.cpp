// How the libfabric transport reads its messages. No provider in the tests reorders any.
#include <algorithm>
#include <array>
#include <vector>

#include "btl/ofi/message.hpp"
#include "btl/ofi/reorder_buffer.hpp"
#include "test/check.hpp"

namespace tsmpi::test {
namespace {

using Lengths = std::vector<size_t>;

/// Appends a prefix that claims a fragment of `claimed` bytes, and `present` bytes after it.
void append_fragment(std::vector<std::byte>& message, uint32_t claimed, size_t present) {
  const ofi::Prefix prefix{.bytes = claimed};
  const ConstBytes bytes = bytes_of(prefix);
  message.insert(message.end(), bytes.begin(), bytes.end());
  message.insert(message.end(), present, static_cast<std::byte>(claimed));
}

Lengths fragments_in(ConstBytes message) {
  Lengths lengths;
  ofi::for_each_fragment(message, [&](const ofi::Prefix& prefix, ConstBytes fragment) {
    check(std::ranges::count(fragment, static_cast<std::byte>(prefix.bytes)) == prefix.bytes);
    lengths.push_back(fragment.size());
  });
  return lengths;
}

const Case kSplitting("ofi: a message gives only the fragments that lie wholly within it", [] {
  std::vector<std::byte> message;
  append_fragment(message, 33, 40);
  append_fragment(message, 0, 0);
  append_fragment(message, 48, 48);
  check(fragments_in(message) == Lengths{33, 0, 48});
  for (size_t bytes = 0; bytes < message.size(); bytes++) {
    const Lengths whole = bytes < 64 ? Lengths{} : bytes < 88 ? Lengths{33} : Lengths{33, 0};
    check(fragments_in(ConstBytes(message).first(bytes)) == whole);
  }
  append_fragment(message, UINT32_MAX, 64);
  check(fragments_in(message) == Lengths{33, 0, 48});
});

const Case kReordering("ofi: fragments are delivered in order, however they arrive", [] {
  for (const uint32_t first : {0U, UINT32_MAX - 2}) {
    std::array<uint32_t, 5> arrivals{0, 1, 2, 3, 4};
    do {
      ofi::ReorderBuffer buffer(first);
      std::vector<uint32_t> delivered;
      // Each fragment holds its number, in memory that the next one overwrites.
      for (const uint32_t number : arrivals) {
        check(!buffer.has_reached(first + 5));
        buffer.add(first + number, bytes_of(number), [&](ConstBytes fragment) {
          delivered.push_back(load<uint32_t>(fragment.data()));
        });
      }
      check(delivered == std::vector<uint32_t>{0, 1, 2, 3, 4} && buffer.has_reached(first + 5));
    } while (std::ranges::next_permutation(arrivals).found);
  }
});

const Case kLateFragments("ofi: a disconnect counts even if a later fragment overtakes it", [] {
  for (const uint32_t first : {0U, UINT32_MAX}) {
    ofi::ReorderBuffer buffer(first);
    for (const uint32_t number : {0U, 1U}) buffer.add(first + number, {}, [](ConstBytes) {});
    check(buffer.has_reached(first) && buffer.has_reached(first + 1));
    check(!buffer.has_reached(first + 3));
  }
});

}  // namespace
}  // namespace tsmpi::test
