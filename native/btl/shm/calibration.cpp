#include "btl/shm/calibration.hpp"

#include <sys/uio.h>

#include <algorithm>
#include <chrono>
#include <cstring>

#include "util/bytes.hpp"
#include "util/cores.hpp"
#include "util/mapping.hpp"

namespace tsmpi::shm {
namespace {

/// Long enough to hide a system call, and short enough for a core's own cache.
constexpr size_t kSampleBytes = size_t{192} << 10;
constexpr int kRounds = 5;

template <class Copy>
double rate_of(Copy copy) {
  const auto start = std::chrono::steady_clock::now();
  copy();
  const std::chrono::duration<double, std::micro> time = std::chrono::steady_clock::now() - start;
  return kSampleBytes / time.count();
}

}  // namespace

std::optional<CopyRates> measure_copy_rates() {
  const int32_t home = ::sched_getcpu();
  const Mapping memory(4 * kSampleBytes);
  std::byte* target = memory.data() + 2 * kSampleBytes;
  std::byte* ring = memory.data() + 3 * kSampleBytes;
  const iovec here{.iov_base = target, .iov_len = kSampleBytes};
  const iovec there{.iov_base = memory.data() + kSampleBytes, .iov_len = kSampleBytes};

  CopyRates best{};
  bool allowed = true;
  for (int round = 1; round <= kRounds && allowed; round++) {
    std::memset(ring, round, kSampleBytes);
    move_to_processor(processor_after(home));
    copy_bytes(memory.data(), {ring, kSampleBytes});
    std::memset(memory.data() + kSampleBytes, round, kSampleBytes);
    move_to_processor(home);
    std::memset(target, round, kSampleBytes);
    // The first system call after moving to a core is slow, so it is not the one that is timed.
    const iovec byte{.iov_base = target, .iov_len = 1};
    ::process_vm_readv(::getpid(), &byte, 1, &here, 1, 0);
    const double direct = rate_of([&] { copy_bytes(target, {memory.data(), kSampleBytes}); });
    const double kernel =
        rate_of([&] { allowed = ::process_vm_readv(::getpid(), &here, 1, &there, 1, 0) > 0; });
    const double refill = rate_of([&] { copy_bytes(ring, {target, kSampleBytes}); });
    best = {.direct = std::max(best.direct, direct),
            .refill = std::max(best.refill, refill),
            .kernel = std::max(best.kernel, kernel)};
  }
  return allowed ? std::optional(best) : std::nullopt;
}

}  // namespace tsmpi::shm
