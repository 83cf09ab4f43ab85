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
  /// With `stages`, a copy whose ends are aliased goes through a buffer.
  explicit KernelCopier(bool stages = is_slowed_by_aliasing()) : stages_(stages) {}

  /// Returns false if the kernel has refused any part.
  [[nodiscard]] bool copy(pid_t process, Bytes local, uint64_t remote, bool writes) {
    if (!stages_ || !has_aliased_ends(local, remote, writes) ||
        !stage_.reserve(kStageBytes + kPageBytes))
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

  static bool is_slowed_by_aliasing() {
#if defined(__x86_64__)
    return kHasFastStringMove && kAvoidsAliasing && __builtin_cpu_is("amd");
#else
    return false;
#endif
  }

  /// See `is_aliased`. That is common for two arrays that were allocated one after the other.
  static bool has_aliased_ends(Bytes local, uint64_t remote, bool writes) {
    const auto* there = reinterpret_cast<const std::byte*>(remote);
    return local.size() >= kPageBytes &&
           (writes ? is_aliased(there, local.data()) : is_aliased(local.data(), there));
  }

  static bool call_kernel(pid_t process, Bytes local, uint64_t remote, bool writes) {
    const iovec here{.iov_base = local.data(), .iov_len = local.size()};
    const iovec there{.iov_base = reinterpret_cast<void*>(remote), .iov_len = local.size()};
    const auto copy = writes ? ::process_vm_writev : ::process_vm_readv;
    return copy(process, &here, 1, &there, 1, 0) == static_cast<ssize_t>(local.size());
  }

  bool stages_;
  Block stage_;
};

}  // namespace tsmpi::shm
