#pragma once

#include <sys/uio.h>

#include <algorithm>
#include <cstdint>

#include "util/block.hpp"
#include "util/bytes.hpp"

namespace tsmpi::shm {

/// Copies to and from another process's private memory. A signal handler may use it.
class KernelCopier {
 public:
  /// Returns false if the kernel has refused any part.
  [[nodiscard]] bool copy(pid_t process, Bytes local, uint64_t remote, bool writes) {
    if (!is_slowed(local, remote, writes) || !stage_.reserve(kStageBytes + kPageBytes))
      return call_kernel(process, local, remote, writes);

    // The staging buffer is half a page away from both ends, so that neither copy is aliased.
    const auto start = reinterpret_cast<uintptr_t>(stage_.data());
    std::byte* stage = stage_.data() + (remote + kPageBytes / 2 - start) % kPageBytes;
    for (uint64_t offset = 0; offset < local.size(); offset += kStageBytes) {
      const Bytes part = local.subspan(offset, std::min(kStageBytes, local.size() - offset));
      if (writes) copy_bytes(stage, part);
      if (!call_kernel(process, {stage, part.size()}, remote + offset, writes)) return false;
      if (!writes) copy_bytes(part.data(), {stage, part.size()});
    }
    return true;
  }

 private:
  static constexpr uint64_t kPageBytes = 4096;
  /// Small enough to stay in a core's own cache.
  static constexpr uint64_t kStageBytes = uint64_t{128} << 10;

  /// Whether the kernel's string move would be slow (see `is_aliased`). That is common for two
  /// arrays that were allocated one after the other.
  static bool is_slowed([[maybe_unused]] Bytes local, [[maybe_unused]] uint64_t remote,
                        [[maybe_unused]] bool writes) {
#if defined(__x86_64__)
    const auto* there = reinterpret_cast<const std::byte*>(remote);
    return local.size() >= kPageBytes && kHasFastStringMove && __builtin_cpu_is("amd") &&
           (writes ? is_aliased(there, local.data()) : is_aliased(local.data(), there));
#else
    return false;
#endif
  }

  static bool call_kernel(pid_t process, Bytes local, uint64_t remote, bool writes) {
    const iovec here{.iov_base = local.data(), .iov_len = local.size()};
    const iovec there{.iov_base = reinterpret_cast<void*>(remote), .iov_len = local.size()};
    const auto copy = writes ? ::process_vm_writev : ::process_vm_readv;
    return copy(process, &here, 1, &there, 1, 0) == static_cast<ssize_t>(local.size());
  }

  Block stage_;
};

}  // namespace tsmpi::shm
