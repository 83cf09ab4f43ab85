#pragma once

#include <cstddef>

namespace tsmpi {

/// A payload that its sender writes in place. Like a `Gather`, it has `size` and `copy_bytes`.
struct Filler {
  size_t bytes;
  void (*fill)(const void* context, void* payload);
  const void* context;

  [[nodiscard]] size_t size() const { return bytes; }
};

inline void copy_bytes(std::byte* target, const Filler& source) {
  source.fill(source.context, target);
}

}  // namespace tsmpi
