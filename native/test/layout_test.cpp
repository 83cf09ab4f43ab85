#include "memory/layout.hpp"

#include <algorithm>
#include <exception>
#include <limits>
#include <random>
#include <vector>

#include "memory/buffer.hpp"
#include "test/check.hpp"

namespace tsmpi::test {
namespace {

struct Loop {
  uint64_t count;
  uint64_t stride;
};

/// The loops are given from the outermost, which is the one over the items.
std::vector<double> compile(uint64_t offset, uint64_t run_bytes, const std::vector<Loop>& loops) {
  std::vector<uint64_t> words{offset,
                              loops[0].count,
                              loops[0].stride,
                              static_cast<uint64_t>(LayoutKind::Strided),
                              run_bytes,
                              loops.size() - 1,
                              0};
  for (size_t level = 1; level < loops.size(); level++)
    words.insert(words.end(), {loops[level].count, loops[level].stride});
  return {words.begin(), words.end()};
}

bool is_bad_layout(const std::vector<double>& words, size_t array_bytes = 100) {
  std::vector<std::byte> array(array_bytes);
  try {
    Buffer::within(array, words);
    return false;
  } catch (const std::exception&) {
    return true;
  }
}

const Case kPieces("a layout packs and unpacks in pieces of any size, in any order", [] {
  std::mt19937_64 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp): a failure must repeat.
  for (int round = 0; round < 500; round++) {
    // `places` lists the offset in the array of each byte of the message.
    const uint64_t offset = random() % 9;
    const uint64_t run_bytes = 1 + random() % 17;
    std::vector<uint64_t> places;
    for (uint64_t byte = 0; byte < run_bytes; byte++) places.push_back(offset + byte);
    std::vector<Loop> loops;
    for (uint64_t levels = 1 + random() % 5; levels > 0; levels--) {
      const Loop loop{.count = 1 + random() % 4,
                      .stride = places.back() + 1 - offset + random() % 4};
      loops.insert(loops.begin(), loop);
      const size_t once = places.size();
      for (size_t at = once; at < loop.count * once; at++)
        places.push_back(places[at - once] + loop.stride);
    }

    std::vector<std::byte> source(places.back() + 1);
    for (std::byte& byte : source) byte = static_cast<std::byte>(1 + random() % 255);
    std::vector<std::byte> target(source.size());
    std::vector<std::byte> expected(source.size());
    const std::vector<double> words = compile(offset, run_bytes, loops);
    const Buffer from = Buffer::within(source, words);
    const Buffer to = Buffer::within(target, words);
    check(from.size() == places.size());

    for (uint64_t end = places.size(); end > 0;) {
      std::vector<std::byte> piece(1 + random() % std::min<uint64_t>(end, 200));
      end -= piece.size();
      from.pack(end, piece);
      to.unpack(end, piece);
      for (size_t at = 0; at < piece.size(); at++) {
        const uint64_t place = places[end + at];
        check(piece[at] == source[place] && from.address_of(end + at) == &source[place]);
        expected[place] = source[place];
      }
      check(target == expected);
    }
  }
});

const Case kRefusals("a layout that is malformed or leaves its array is refused", [] {
  check(!is_bad_layout(compile(6, 4, {{10, 10}})));
  check(is_bad_layout(compile(7, 4, {{10, 10}})));
  check(is_bad_layout(compile(0, 4, {{10, 3}})));
  check(is_bad_layout(compile(0, 4, {{2, 10}, {2, 8}})));
  check(is_bad_layout(compile(0, 0, {{2, 10}})));
  check(is_bad_layout(compile(0, 4, {{0, 10}})));
  check(is_bad_layout(compile(0, 1, {{(uint64_t{1} << 32) + 1, uint64_t{1} << 32}})));
  check(is_bad_layout({0.0}));
  std::vector<std::byte> whole(5);
  const Buffer without_words = Buffer::within(whole, {});
  check(!without_words.layout && without_words.size() == whole.size());

  const std::vector<double> valid = compile(0, 4, {{2, 40}, {2, 8}});
  check(is_bad_layout({valid.begin(), valid.end() - 1}));
  for (size_t field = 0; field < valid.size(); field++) {
    for (const double wrong : {-1.0, 1000.0, 1e300, std::numeric_limits<double>::quiet_NaN()}) {
      std::vector<double> words = valid;
      words[field] = wrong;
      check(is_bad_layout(words));
    }
  }
});

const Case kPartsLength("a layout of parts whose length is no whole number is refused", [] {
  const auto selection = [](double bytes) {
    constexpr auto kList = static_cast<size_t>(LayoutField::List);
    std::vector<double> words(kList + static_cast<size_t>(PartField::Words));
    words[static_cast<size_t>(LayoutField::Kind)] = static_cast<double>(LayoutKind::Selection);
    words[static_cast<size_t>(LayoutField::Count)] = 1;
    words[static_cast<size_t>(LayoutField::Extent)] = 8;
    words[kList + static_cast<size_t>(PartField::End)] = bytes;
    return words;
  };
  check(!is_bad_layout(selection(8)));
  for (const double wrong : {-1.0, 1e300, std::numeric_limits<double>::quiet_NaN()})
    check(is_bad_layout(selection(wrong)));
});

}  // namespace
}  // namespace tsmpi::test
