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
//   SegmentHeader, with the SlotTable | registration table | ring 0 | ring 1 | …
//   ring: RingControl | cells | bulk
//
// A sender claims a ring in the receiver's segment when it connects, so its messages outlive it.
// The file starts with room for `ring_count` rings, and grows if spawned ranks claim more.
namespace tsmpi::shm {

/// Two cache lines, since processors fetch them in pairs.
constexpr size_t kFalseSharingBytes = 128;

constexpr uint64_t kMaxFragmentBytes = uint64_t{64} << 10;
constexpr uint32_t kMaxCells = 256;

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
  /// See `Options`.
  uint32_t cell_count;
  uint32_t resident_bytes;
  uint32_t layout;

  static constexpr uint32_t kLayout = 5;
};

/// Whether a segment's owner is asleep, and if so, whether any cell should wake it or only a
/// solicited one.
enum class Sleep : uint32_t { Awake, Light, SolicitedOnly };

constexpr uint32_t kSlots = 16;
constexpr uint32_t kMaxSlotReaders = 32;
constexpr uint16_t kMaxMulticastBytes = 1024;
/// Entries are numbered from here, so that zeroed memory holds none.
constexpr uint64_t kFirstEntry = 1;

/// One fragment for several readers. Up to 16 bytes of payload share a cache line with `state`.
struct alignas(kFalseSharingBytes) Slot {
  /// The `state` once that entry is complete. It is one less while the entry is being written.
  static constexpr uint64_t written(uint64_t entry) { return 2 * entry; }

  std::atomic<uint64_t> state;
  std::atomic<uint32_t> readers;
  uint16_t payload_bytes;
  /// Whether any of its readers has been sent a cell since that reader's previous entry.
  bool follows_cells;
  std::array<std::byte, TSMPI_HEADER_BYTES> header;
  alignas(16) std::array<std::byte, kMaxMulticastBytes> payload;
  /// Valid if `follows_cells`: for each reader, how many cells of its ring precede this entry.
  std::array<uint16_t, kMaxSlotReaders> cells_before;
};

/// Where a segment's owner writes its multicasts.
struct SlotTable {
  struct alignas(kFalseSharingBytes) Cursor {
    /// The reader has consumed its entries before this one. It is 0 until the reader has joined.
    std::atomic<uint64_t> next;
  };

  std::array<Cursor, kMaxSlotReaders> cursors;
  std::array<Slot, kSlots> slots;
};

/// Senders share the bits of `SegmentHeader::unread_mask` if there are more of them.
constexpr uint32_t kUnreadBits = 64;

struct SegmentHeader {
  /// Where the owner keeps `Address::token`. Peers read it to test whether process_vm_readv is
  /// allowed.
  uint64_t token_address;
  std::atomic<uint32_t> finalized;
  alignas(kFalseSharingBytes) std::atomic<uint32_t> rings_claimed;
  /// See `Senders`. A poll reads it from the same cache line as `rings_claimed`.
  std::atomic<uint64_t> unread_mask;
  alignas(kFalseSharingBytes) std::atomic<Sleep> sleeping;
  SlotTable multicasts;
};

struct RingControl {
  Address sender;
  /// Set once `sender` and `unread_bit` are filled in.
  std::atomic<uint32_t> ready;
  /// Set while the reader does not poll this ring. The sender then sets its bit in the mask.
  std::atomic<uint32_t> unpolled;
  uint32_t unread_bit;
  /// Cells consumed in the high half, bulk bytes in the low one. Both wrap.
  alignas(kFalseSharingBytes) std::atomic<uint64_t> consumed;
  /// Set while the sender wants to be woken when there is more room.
  alignas(kFalseSharingBytes) std::atomic<uint32_t> wants_room;
};

/// An `Invitation` asks the receiver to read the sender's `SlotTable`. Its payload is the index
/// that it has there as a reader.
enum class CellKind : uint8_t { Fragment, Rdma, Invitation };

struct CellFormat {
  uint32_t payload_bytes : 24;
  CellKind kind : 7;
  /// Whether the payload lies at the start of the bulk area, though it would have fitted later.
  bool restarts : 1;
};

/// A fragment's header, and its payload if that is small. Up to 24 bytes of payload share a cache
/// line with `sequence`, so such a message costs the receiver a single miss.
struct alignas(kFalseSharingBytes) Cell {
  /// The number of entries that have been written to the ring, up to and including this one.
  std::atomic<uint32_t> sequence;
  /// A `CellFormat`, stored as one word. Setting a bit field would load the line that is being
  /// polled.
  uint32_t format;
  std::array<std::byte, TSMPI_HEADER_BYTES> header;
  std::array<std::byte, kFalseSharingBytes - 8 - TSMPI_HEADER_BYTES> payload;
};
static_assert(sizeof(Cell) == kFalseSharingBytes);

/// Mappings start on a page, and pages are at most this large.
constexpr uint64_t kMappingUnit = uint64_t{64} << 10;
constexpr uint64_t kTableOffset = kMappingUnit;
static_assert(kTableOffset >= sizeof(SegmentHeader));
constexpr uint64_t kFrontBytes = kTableOffset + kRegistrationTableBytes;
constexpr uint64_t kCellsOffset = sizeof(RingControl);
constexpr uint64_t kRingFrontBytes =
    round_up(kCellsOffset + kMaxCells * sizeof(Cell), kMappingUnit);
/// In the middle of a page. A long array starts near a page's start, so the fragments of its
/// message would otherwise all be aliased with it (see `is_aliased`).
constexpr uint64_t kBulkOffset = kRingFrontBytes - 2048;
static_assert(kBulkOffset >= kCellsOffset + kMaxCells * sizeof(Cell));

constexpr uint64_t ring_bytes(const Address& owner) { return kRingFrontBytes + owner.bulk_bytes; }

constexpr uint64_t ring_offset(const Address& owner, uint64_t index) {
  return kFrontBytes + index * ring_bytes(owner);
}

}  // namespace tsmpi::shm
