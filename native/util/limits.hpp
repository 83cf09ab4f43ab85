#pragma once

#include <sys/resource.h>

#include <cstdint>
#include <string>

// The resource limits that can refuse memory, and how messages name them.
namespace tsmpi {

constexpr uint64_t kUnlimited = UINT64_MAX;

/// `resource` is one such as `RLIMIT_AS`.
template <class Resource>
uint64_t limit_of(Resource resource) {
  rlimit limit{};
  const bool is_set = ::getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
  return is_set ? limit.rlim_cur : kUnlimited;
}

inline std::string describe_limit(const char* flag, const char* what, uint64_t bytes) {
  return std::string("\"ulimit ") + flag + "\" limits " + what + " to " +
         std::to_string(bytes >> 10) + " KiB";
}

/// Memory that other processes can map is a file, so this limit applies to it.
inline std::string describe_file_size_limit() {
  return describe_limit("-f", "shared memory files", limit_of(RLIMIT_FSIZE));
}

/// The likeliest reason why memory cannot be mapped.
inline std::string describe_memory_limit() {
  if (const uint64_t bytes = limit_of(RLIMIT_AS); bytes != kUnlimited)
    return describe_limit("-v", "the address space", bytes);
  if (const uint64_t bytes = limit_of(RLIMIT_DATA); bytes != kUnlimited)
    return describe_limit("-d", "private memory", bytes);
  return "this host has too little memory";
}

}  // namespace tsmpi
