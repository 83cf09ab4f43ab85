#pragma once

#include <cstdint>
#include <span>

#include "abi.hpp"
#include "memory/buffer.hpp"
#include "memory/registration_cache.hpp"
#include "util/bytes.hpp"

namespace tsmpi {

/// What is done to the bytes of a window.
struct Action {
  AccessKind kind = AccessKind::Put;
  OperatorCode operation = OperatorCode::Replace;
  /// Whether the origin holds the exclusive lock. Integers then need no atomic instructions.
  bool is_exclusive = false;

  [[nodiscard]] bool is_atomic() const { return kind >= AccessKind::Accumulate; }
  [[nodiscard]] bool has_result() const {
    return kind != AccessKind::Put && kind != AccessKind::Accumulate;
  }
  /// How much data it needs for so many bytes of the window.
  [[nodiscard]] uint64_t data_bytes(uint64_t bytes) const {
    return kind == AccessKind::Get ? 0 : kind == AccessKind::CompareSwap ? 2 * bytes : bytes;
  }
};

/// Where an access lies in a rank's part of a window: `count` blocks of one length.
struct Blocks {
  uint64_t offset = 0;
  uint64_t block_bytes = 0;
  uint64_t count = 1;
  uint64_t stride = 0;
  /// If not empty, it has each block's distance from `offset`, in place of `stride`.
  std::span<const double> listed;

  [[nodiscard]] uint64_t bytes() const { return block_bytes * count; }
  [[nodiscard]] uint64_t start_of(uint64_t block) const {
    return offset + (listed.empty() ? block * stride : static_cast<uint64_t>(listed[block]));
  }
};

/// One access, as its origin describes it.
struct Access {
  Action action;
  Blocks blocks;
  Buffer data;
  Buffer result;
  AllocationId allocation = 0;
};

}  // namespace tsmpi
