#pragma once

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstdint>
#include <cstring>
#include <optional>
#include <utility>

#include "btl/shm/ordering.hpp"
#include "btl/shm/segment.hpp"
#include "util/bytes.hpp"

// A queue with one writer and one reader. Each entry is a cell, and if its payload does not fit in
// the cell, also a range of the bulk area. Both ends place payloads by the same rule, so a cell
// holds no offset.
//
// Going round the bulk area touches all its pages, however little is in flight. So past the
// resident part of the area, a writer that finds the area empty starts again at its beginning.
namespace tsmpi::shm {

class Ring {
 public:
  Ring() = default;
  /// `owner` is the reader's address.
  Ring(std::byte* memory, const Address& owner)
      : memory_(memory),
        bulk_bytes_(owner.bulk_bytes),
        cell_mask_(owner.cell_count - 1),
        resident_bytes_(owner.resident_bytes < owner.bulk_bytes ? owner.resident_bytes
                                                                : kAllResident) {}

  explicit operator bool() const { return memory_ != nullptr; }
  [[nodiscard]] RingControl& control() const { return *reinterpret_cast<RingControl*>(memory_); }
  /// How many entries this end has written or read. It wraps.
  [[nodiscard]] uint32_t cells() const { return position_.cells; }

 protected:
  static constexpr uint32_t kAllResident = UINT32_MAX;
  static constexpr uint32_t kLookAhead = 3;
  static constexpr uint32_t kLineBytes = 64;
  /// How much of a payload is prefetched. The processor finds the rest of a long one by itself.
  static constexpr uint32_t kPrefetchBytes = 2048;

  struct Position {
    uint32_t cells = 0;
    uint32_t bulk = 0;

    [[nodiscard]] uint64_t packed() const { return uint64_t{cells} << 32 | bulk; }
  };

  struct Placement {
    std::byte* payload;
    Position next;
  };

  [[nodiscard]] Cell& cell(uint32_t ahead = 0) const {
    return reinterpret_cast<Cell*>(memory_ + kCellsOffset)[(position_.cells + ahead) & cell_mask_];
  }

  [[nodiscard]] uint32_t bulk_offset() const { return position_.bulk & (bulk_bytes_ - 1); }

  /// Where the next entry's payload lies. It never wraps around the end of the bulk area.
  [[nodiscard]] Placement place(uint32_t bytes, bool restarts = false) const {
    Position next{.cells = position_.cells + 1, .bulk = position_.bulk};
    if (bytes <= sizeof(Cell::payload)) return {.payload = cell().payload.data(), .next = next};
    uint32_t offset = bulk_offset();
    if (offset + bytes > bulk_bytes_ || restarts) {
      next.bulk += bulk_bytes_ - offset;
      offset = 0;
    }
    next.bulk += static_cast<uint32_t>(round_up(bytes, kFalseSharingBytes));
    return {.payload = memory_ + kBulkOffset + offset, .next = next};
  }

  std::byte* memory_ = nullptr;
  uint32_t bulk_bytes_ = 0;
  uint32_t cell_mask_ = 0;
  uint32_t resident_bytes_ = kAllResident;
  Position position_;
};

class RingWriter : public Ring {
 public:
  using Ring::Ring;

  /// The payload is a `ConstBytes`, a `Gather` or a `Filler`. Returns false, having written
  /// nothing, if there is no room.
  template <class Payload>
  [[gnu::always_inline, gnu::flatten]] bool write(CellKind kind, const void* header,
                                                  Payload payload) {
    const auto bytes = static_cast<uint32_t>(payload.size());
    const bool restarts = bytes > sizeof(Cell::payload) &&
                          bulk_offset() + bytes > resident_bytes_ && try_restart(bytes);
    const Placement placement = place(bytes, restarts);
    if (!has_room(placement.next)) [[unlikely]] {
      read_consumed();
      if (!has_room(placement.next)) {
        if (!refused_at_) refused_at_ = consumed_;
        return false;
      }
    }
    // The payload goes first, since the reader polls the cell and so takes its cache line back
    // after each store.
    copy_bytes(placement.payload, payload);
    Cell& entry = cell();
    std::memcpy(entry.header.data(), header, TSMPI_HEADER_BYTES);
    entry.format = std::bit_cast<uint32_t>(
        CellFormat{.payload_bytes = bytes & 0xffffff, .kind = kind, .restarts = restarts});
    note_release(control().sender.token);
    // Release: a reader that sees the sequence sees the entry.
    entry.sequence.store(placement.next.cells, std::memory_order_release);
    // The caller then loads `sleeping`. The fence ensures that it sees a sleeper, or that the
    // sleeper's last check sees this entry. It is quicker than an exchange on the line that is
    // being polled.
    fence_after(entry.sequence);
    position_ = placement.next;
    take_lines(bytes);
    return true;
  }

  /// Says that the reader has sent something back. After a short message and its answer, another
  /// short message usually follows, so this prefetches the next cell for writing. The reader's
  /// polling soon moves that cache line back to its own core. So the prefetch is delayed, to come
  /// shortly before the next write.
  void note_answer() {
    if (!std::exchange(is_answered_, true) && was_short_) prefetch_to_write_later(&cell());
  }
  /// Whether the last entry's payload lay in its cell.
  [[nodiscard]] bool was_short() const { return was_short_; }

  /// After a refused write, asks to be woken when there is room. Returns false if there is already.
  bool arm() {
    if (!refused_at_) return true;
    // Sequentially consistent, to pair with `RingReader::publish`.
    control().wants_room.store(1, std::memory_order_seq_cst);
    if (control().consumed.load(std::memory_order_seq_cst) == *refused_at_) return true;
    refused_at_.reset();
    return false;
  }

  /// Frees the pages beyond the resident part that no payload has needed since the last call.
  void trim() {
    const uint32_t needed = std::max(std::exchange(recent_end_, 0), resident_bytes_);
    touched_end_ = std::max(touched_end_, needed);
    if (touched_end_ == needed) return;
    read_consumed();
    if (free_from_ != position_.bulk) return;
    const uint64_t start = round_up(kBulkOffset + needed, page_bytes());
    const uint64_t end = round_up(kBulkOffset + std::exchange(touched_end_, needed), page_bytes());
    ::madvise(memory_ + start, end - start, MADV_REMOVE);
  }

 private:
  void read_consumed() {
    // Acquire: the reader is done with everything that it has counted.
    const uint64_t consumed = control().consumed.load(std::memory_order_acquire);
    if (static_cast<uint32_t>(consumed) != static_cast<uint32_t>(consumed_))
      free_from_ = static_cast<uint32_t>(consumed);
    consumed_ = consumed;
  }

  /// For a payload that would end beyond the resident part. If this returns true, there is room for
  /// the entry at the start of the bulk area, and it must be written there.
  [[gnu::noinline]] bool try_restart(uint32_t bytes) {
    // Asking the reader costs a cache miss, so a stream asks only once for so many bytes.
    constexpr uint32_t kInterval = 4096;
    const uint32_t offset = bulk_offset();
    bool restarts = offset > 0 && (offset - 1) / kInterval != (offset + bytes - 1) / kInterval;
    if (restarts) {
      read_consumed();
      restarts = free_from_ == position_.bulk &&
                 has_room({.cells = position_.cells + 1, .bulk = position_.bulk});
    }
    if (restarts) free_from_ += bulk_bytes_ - offset;
    recent_end_ = std::max(recent_end_, std::min((restarts ? 0 : offset) + bytes, bulk_bytes_));
    return restarts;
  }

  /// The fence in `write` waits for every cache line that the entry was written to. So this takes
  /// the next entry's lines from the reader's cache in advance, guessing that it is as long as the
  /// last. It takes cells only in a stream: a reader that answers each message is about to poll the
  /// next cell, and would have to fetch it twice.
  void take_lines(uint32_t bytes) {
    if (!std::exchange(is_answered_, false)) {
      prefetch_to_write(&cell(kLookAhead));
      prefetch_to_write(&cell());
    }
    was_short_ = bytes <= sizeof(Cell::payload);
    // A string move overwrites the lines of a long payload without fetching them.
    if (bytes <= kLineBytes - offsetof(Cell, payload) || bytes > 2 * kPrefetchBytes) return;
    const std::byte* payload = place(bytes).payload;
    // A cell's own payload starts in its first line, and ends in its second.
    if (bytes <= sizeof(Cell::payload)) return prefetch_to_write(payload + bytes - 1);
    for (uint32_t offset = 0; offset < std::min(bytes, kPrefetchBytes); offset += kLineBytes)
      prefetch_to_write(payload + offset);
  }

  [[nodiscard]] bool has_room(Position next) const {
    return next.cells - static_cast<uint32_t>(consumed_ >> 32) <= cell_mask_ + 1 &&
           next.bulk - free_from_ <= bulk_bytes_;
  }

  uint64_t consumed_ = 0;
  /// The position of the oldest payload that may be unread. It skips ahead at a restart.
  uint32_t free_from_ = 0;
  /// How far payloads have reached in the bulk area: since the last `trim`, and in all.
  uint32_t recent_end_ = 0;
  uint32_t touched_end_ = 0;
  std::optional<uint64_t> refused_at_;
  bool is_answered_ = false;
  bool was_short_ = false;
};

class RingReader : public Ring {
 public:
  using Ring::Ring;

  [[nodiscard]] bool has_entry() const {
    // Sequentially consistent, to pair with `RingWriter::write`. It is a plain load on x86.
    return cell().sequence.load(std::memory_order_seq_cst) == position_.cells + 1;
  }

  /// Calls `visit(kind, header, payload)` with the entry that `has_entry` found, then consumes it.
  template <class Visit>
  void read(Visit visit) {
    note_acquire(control().sender.token);
    const Cell& entry = cell();
    const auto format = std::bit_cast<CellFormat>(entry.format);
    const auto bytes =
        static_cast<uint32_t>(std::min<uint64_t>(format.payload_bytes, kMaxFragmentBytes));
    const Placement placement = place(bytes, format.restarts);
    if (bytes > sizeof(Cell::payload)) {
      for (uint32_t offset = 0; offset < std::min(bytes, kPrefetchBytes); offset += kLineBytes)
        __builtin_prefetch(placement.payload + offset);
    }
    __builtin_prefetch(placement.payload + bytes - 1);
    visit(format.kind, entry.header.data(), ConstBytes(placement.payload, bytes));
    position_ = placement.next;
  }

  /// Prefetches the next cell, for a reader that is about to wait for it.
  void expect() const { __builtin_prefetch(&cell()); }

  /// Prefetches a later cell, so that the cache misses of a reader with a backlog overlap.
  void look_ahead() const { __builtin_prefetch(&cell(kLookAhead)); }

  /// Tells the writer what has been consumed, an eighth of the ring at a time. That still leaves an
  /// empty ring room for any entry. A writer that may restart is told of every payload. Returns
  /// true if the writer is waiting to be woken.
  bool publish() {
    if (position_.cells - published_.cells <= cell_mask_ / 8 &&
        position_.bulk - published_.bulk <
            (resident_bytes_ == kAllResident ? bulk_bytes_ / 8 : 1)) {
      return false;
    }
    published_ = position_;
    // Sequentially consistent: either the writer's last check sees the room, or this sees its flag.
    control().consumed.store(position_.packed(), std::memory_order_seq_cst);
    return control().wants_room.load(std::memory_order_seq_cst) != 0 &&
           control().wants_room.exchange(0, std::memory_order_relaxed) != 0;
  }

 private:
  Position published_;
};

}  // namespace tsmpi::shm
