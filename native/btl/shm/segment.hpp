#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "btl/common/software_key_table.hpp"
#include "tsmpi/transport.h"
#include "util/mapping.hpp"

// The layout of a segment: the sparse memory file in which one transport receives.
//
//   SegmentHeader | registration table | ring 0 | ring 1 | …
//   ring: RingControl | cells | bulk
//
// A sender claims a ring in the receiver's segment when it connects, so its messages outlive it.
namespace tsmpi::shm {

/// Two cache lines, since processors fetch them in pairs.
constexpr size_t kFalseSharingBytes = 128;

constexpr uint64_t kMaxFragmentBytes = uint64_t{64} << 10;
constexpr uint32_t kCells = 256;

/// What a peer needs to open this transport's segment and doorbell through /proc, and to verify
/// them.
struct Address {
  uint64_t token;
  uint64_t doorbell_inode;
  int32_t process;
  int32_t segment_file;
  int32_t doorbell_file;
  uint32_t ring_count;
  uint32_t bulk_bytes;
  uint32_t layout;

  static constexpr uint32_t kLayout = 2;
};

/// Whether a segment's owner is asleep, and if so, whether any cell should wake it or only a
/// solicited one.
enum class Sleep : uint32_t { Awake, Light, SolicitedOnly };

struct SegmentHeader {
  /// Where the owner keeps `Address::token`. Peers read it to test whether process_vm_readv is
  /// allowed.
  uint64_t token_address;
  std::atomic<uint32_t> finalized;
  alignas(kFalseSharingBytes) std::atomic<uint32_t> rings_claimed;
  alignas(kFalseSharingBytes) std::atomic<Sleep> sleeping;
};

struct RingControl {
  Address sender;
  /// Set once `sender` is filled in.
  std::atomic<uint32_t> ready;
  /// Cells consumed in the high half, bulk bytes in the low one. Both wrap.
  alignas(kFalseSharingBytes) std::atomic<uint64_t> consumed;
  /// Set while the sender wants to be woken when there is more room.
  alignas(kFalseSharingBytes) std::atomic<uint32_t> wants_room;
};

enum class CellKind : uint8_t { Fragment, Rdma };

/// A fragment's header, and its payload if that is small. Up to 24 bytes of payload share a cache
/// line with `sequence`, so such a message costs the receiver a single miss.
struct alignas(kFalseSharingBytes) Cell {
  /// The number of entries that have been written to the ring, up to and including this one.
  std::atomic<uint32_t> sequence;
  uint32_t payload_bytes : 24;
  CellKind kind : 8;
  std::array<std::byte, TSMPI_HEADER_BYTES> header;
  std::array<std::byte, kFalseSharingBytes - 8 - TSMPI_HEADER_BYTES> payload;
};
static_assert(sizeof(Cell) == kFalseSharingBytes);

/// Mappings start on a page, and pages are at most this large.
constexpr uint64_t kMappingUnit = uint64_t{64} << 10;
constexpr uint64_t kTableOffset = kMappingUnit;
constexpr uint64_t kFrontBytes = kTableOffset + kRegistrationTableBytes;
constexpr uint64_t kCellsOffset = sizeof(RingControl);
constexpr uint64_t kRingFrontBytes = round_up(kCellsOffset + kCells * sizeof(Cell), kMappingUnit);
/// In the middle of a page. A long array starts near a page's start, so the fragments of its
/// message would otherwise all be aliased with it (see `is_aliased`).
constexpr uint64_t kBulkOffset = kRingFrontBytes - 2048;
static_assert(kBulkOffset >= kCellsOffset + kCells * sizeof(Cell));

constexpr uint64_t ring_bytes(const Address& owner) { return kRingFrontBytes + owner.bulk_bytes; }

constexpr uint64_t ring_offset(const Address& owner, uint64_t index) {
  return kFrontBytes + index * ring_bytes(owner);
}

}  // namespace tsmpi::shm
