// What a TCP endpoint makes of frames that a correct peer never sends.
#include <sys/socket.h>

#include <array>
#include <vector>

#include "btl/common/siphash.hpp"
#include "btl/tcp/endpoint.hpp"
#include "test/check.hpp"

namespace tsmpi::test {
namespace {

using tcp::Frame;
using tcp::FrameKind;

Frame rdma_frame(uint32_t payload_bytes, const RdmaHeader& header) {
  return {.kind = FrameKind::Rdma, .payload_bytes = payload_bytes, .rdma = header};
}

/// An endpoint with 8 registered bytes in the middle of 24, and the socket at its other end.
struct Bench {
  Bench() {
    std::array<int, 2> ends{};
    check(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0);
    endpoint.open(Descriptor(ends[0]));
    peer = Descriptor(ends[1]);
    registrations.add({.address = &memory[1], .bytes = 8, .writable = 1, .file = -1}, registration);
  }

  void feed(const Frame& frame, size_t payload_bytes) {
    std::vector<std::byte> bytes(sizeof frame + payload_bytes, std::byte{0xff});
    std::memcpy(bytes.data(), &frame, sizeof frame);
    // One byte at a time, so that every split is met.
    for (const std::byte& byte : bytes) {
      check(::write(peer.get(), &byte, 1) == 1);
      endpoint.read({});
    }
    endpoint.write({});
  }

  [[nodiscard]] RdmaKind answer() const {
    Frame frame{};
    check(::read(peer.get(), &frame, sizeof frame) == sizeof frame);
    check(frame.kind == FrameKind::Rdma);
    return frame.rdma.kind;
  }

  [[nodiscard]] uint64_t address() const { return reinterpret_cast<uintptr_t>(&memory[1]); }

  PrivateKeyTable registrations;
  tcp::BackgroundWriter writer;
  tcp::Endpoint endpoint{registrations, writer};
  Descriptor peer;
  std::array<uint64_t, 3> memory{};
  tsmpi_registration registration{};
};

const Case kMalformed("an oversized, unknown or unasked frame ends its connection", [] {
  for (const Frame& frame :
       {Frame{.kind = FrameKind::Fragment, .payload_bytes = UINT32_MAX},
        rdma_frame(UINT32_MAX, {RdmaKind::Write}), rdma_frame(8, {RdmaKind::ReadData}),
        rdma_frame(0, {RdmaKind::Done}), rdma_frame(8, {RdmaKind::Flush}),
        rdma_frame(sizeof(tsmpi_atomic) + 1, {RdmaKind::Atomic}),
        rdma_frame(0, {static_cast<RdmaKind>(99)}),
        Frame{.kind = static_cast<FrameKind>(99), .payload_bytes = 0}}) {
    Bench bench;
    bench.feed(frame, 0);
    check(bench.endpoint.ended() && !bench.endpoint.reason().empty());
  }
});

const Case kBounds("a write whose length wraps around is refused, and a good one then lands", [] {
  Bench bench;
  const uint64_t key = bench.registration.key;
  bench.feed(rdma_frame(16, {RdmaKind::Write, key, bench.address(), UINT64_MAX - 9}), 16);
  bench.feed(rdma_frame(8, {RdmaKind::Write, key, bench.address(), 0}), 8);
  check(bench.answer() == RdmaKind::Denied && bench.memory == std::array<uint64_t, 3>{});
  bench.feed(rdma_frame(8, {RdmaKind::Write, key, bench.address(), 0}), 8);
  check(bench.answer() == RdmaKind::Done &&
        bench.memory == std::array<uint64_t, 3>{0, UINT64_MAX, 0});
});

const Case kUnknownAtomic("an atomic with an unknown operation is refused", [] {
  Bench bench;
  bench.feed(rdma_frame(sizeof(tsmpi_atomic),
                        {RdmaKind::Atomic, bench.registration.key, bench.address(), 8}),
             sizeof(tsmpi_atomic));
  check(bench.answer() == RdmaKind::Denied && bench.memory == std::array<uint64_t, 3>{});
});

const Case kBursts("a burst's first fragment is never held back, nor is a short burst twice", [] {
  net::Burst burst;
  auto now = net::Burst::Clock::now();
  uint64_t polls = 0;
  const auto held_of = [&](int count, std::chrono::microseconds pause) {
    std::string held;
    for (polls++; count > 0; count--) {
      held += burst.add(polls, now += pause) ? 'h' : '-';
      burst.note_sent(now);
    }
    return held;
  };
  constexpr std::chrono::microseconds kQuick{1};
  check(held_of(6, kQuick) == "---hhh");
  check(held_of(6, kQuick) == "-hhhhh");
  check(held_of(2, kQuick) == "-h");
  check(held_of(2, kQuick) == "--");
  check(held_of(6, std::chrono::microseconds(50)) == "------");
});

const Case kSipHash("SipHash gives its published values for 0 and 8 bytes", [] {
  const net::Secret key{0x0706050403020100, 0x0f0e0d0c0b0a0908};
  check(net::siphash(key, {}) == 0x726fdb47dd0e0e31);
  check(net::siphash(key, std::array{key[0]}) == 0x93f5f5799a932462);
});

}  // namespace
}  // namespace tsmpi::test
