#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "tsmpi/transport.h"

// What travels on a connection once both ends have proven themselves: frames, each with a payload.
namespace tsmpi::tcp {

constexpr uint32_t kMaxFragmentBytes = uint32_t{64} << 10;
/// A read or a write goes in frames of this size, so that fragments can pass between them.
constexpr uint32_t kMaxBulkBytes = uint32_t{1} << 20;

/// Reads and writes are answered in order. A read ends with its last byte, or with a refusal.
enum class FrameKind : uint32_t {
  Fragment,
  ReadRequest,
  ReadData,
  WriteData,
  Written,
  Refused,
  Goodbye
};

/// The header of a read request or of written data.
struct RdmaRequest {
  uint64_t key;
  uint64_t address;
  /// ReadRequest: how many to send. WriteData: how many follow this frame's.
  uint64_t bytes;
};

struct Frame {
  FrameKind kind;
  uint32_t payload_bytes;
  union {
    RdmaRequest order;
    std::array<std::byte, TSMPI_HEADER_BYTES> header{};
  };
  /// A large array starts 16 bytes into a page, and the kernel copies a payload to just behind its
  /// frame, at the start of another. With less than 32 bytes between them, that `is_aliased`.
  uint64_t padding = 0;
};
static_assert(sizeof(Frame) == 16 + TSMPI_HEADER_BYTES);

}  // namespace tsmpi::tcp
