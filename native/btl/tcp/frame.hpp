#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "btl/common/software_rdma.hpp"
#include "tsmpi/transport.h"

// What a connection carries after the handshake: frames, each followed by its payload.
namespace tsmpi::tcp {

constexpr uint32_t kMaxFragmentBytes = uint32_t{64} << 10;
/// A transfer's data is cut into frames of this size, so that fragments can pass between them.
constexpr uint32_t kMaxBulkBytes = uint32_t{1} << 20;

enum class FrameKind : uint32_t { Fragment, Rdma, Disconnect };

struct Frame {
  FrameKind kind;
  uint32_t payload_bytes;
  union {
    RdmaHeader rdma;
    std::array<std::byte, TSMPI_HEADER_BYTES> header{};
  };
  /// A large array starts 16 bytes into a page, and the kernel copies a payload to just after its
  /// frame, at the start of another page. The padding puts 32 bytes between those two offsets,
  /// since a copy over a shorter distance is slow (see `is_aliased`).
  uint64_t padding = 0;
};
static_assert(sizeof(Frame) == 16 + TSMPI_HEADER_BYTES);

}  // namespace tsmpi::tcp
