// A TCP endpoint with registered memory and transfers under way, whose peer sends any bytes.
#include <sys/socket.h>

#include <list>

#include "btl/common/connect_attempt.hpp"
#include "btl/tcp/endpoint.hpp"
#include "fuzz/input.hpp"
#include "test/check.hpp"

namespace tsmpi::fuzz {
namespace {

constexpr size_t kRegionBytes = 4096;
constexpr int32_t kTransferKinds = static_cast<int32_t>(TransferKind::Flush) + 1;

const tsmpi_events kEvents{
    .fragment =
        [](void*, tsmpi_endpoint*, const void*, const void* payload, size_t bytes) {
          const auto* first = static_cast<const std::byte*>(payload);
          return static_cast<int>(std::count(first, first + bytes, std::byte{}) < 0);
        },
    .completed = [](void*, tsmpi_transfer*, tsmpi_result) {}};

void play(Input& input) {
  std::array<int, 2> ends{};
  test::check(::socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0);
  const Descriptor peer(ends[1]);
  std::vector<std::byte> open(kRegionBytes);
  std::vector<std::byte> closed(kRegionBytes);
  std::vector<std::byte> local(kRegionBytes);
  PrivateKeyTable registrations;
  std::array<tsmpi_registration, 2> regions{};
  registrations.add({.address = open.data(), .bytes = kRegionBytes, .writable = 1, .file = -1},
                    regions[0]);
  registrations.add({.address = closed.data(), .bytes = kRegionBytes, .file = -1}, regions[1]);
  std::list<tsmpi_transfer> transfers;
  tcp::BackgroundWriter writer;
  tcp::Endpoint endpoint{registrations, writer};
  endpoint.open(Descriptor(ends[0]));

  const auto feed = [&](ConstBytes bytes) {
    ::send(peer.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    while (endpoint.read(kEvents)) {
    }
  };
  while (!input.empty() && !endpoint.ended()) {
    const uint8_t action = input.byte() % 6;
    const size_t region = input.byte() % 2;
    if (action == 0) {
      endpoint.enqueue(
          transfers.emplace_back(tsmpi_transfer{.local = local.data(),
                                                .bytes = 1 + input.next<uint64_t>() % kRegionBytes,
                                                .kind = input.byte() % kTransferKinds}));
    } else if (action == 1) {
      endpoint.write(kEvents);
    } else if (action == 2) {
      feed(input.take(input.byte()));
    } else if (action == 3) {
      feed(std::vector<std::byte>(input.next<uint16_t>(), std::byte{1}));
    } else {
      // No fuzzer would guess a key or an address.
      const auto start = reinterpret_cast<uintptr_t>((region == 0 ? open : closed).data());
      feed(bytes_of(tcp::Frame{.kind = static_cast<tcp::FrameKind>(input.byte()),
                               .payload_bytes = input.next<uint32_t>(),
                               .rdma = {.kind = static_cast<RdmaKind>(input.byte()),
                                        .key = regions[region].key + input.next<uint64_t>(),
                                        .address = start + input.next<uint64_t>(),
                                        .bytes = input.next<uint64_t>()}}));
    }
  }
  endpoint.clear(kEvents);
  test::check(std::ranges::count(closed, std::byte{}) == kRegionBytes);
}

}  // namespace
}  // namespace tsmpi::fuzz

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer calls it so.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t bytes) {
  tsmpi::fuzz::Input input(data, bytes);
  tsmpi::net::Target::parse(std::as_bytes(std::span(data, bytes)));
  tsmpi::fuzz::play(input);
  return 0;
}
