#pragma once

#include <algorithm>
#include <atomic>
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
namespace tsmpi::shm {

class Ring {
 public:
  Ring() = default;
  Ring(std::byte* memory, uint32_t bulk_bytes) : memory_(memory), bulk_bytes_(bulk_bytes) {}

  explicit operator bool() const { return memory_ != nullptr; }
  [[nodiscard]] RingControl& control() const { return *reinterpret_cast<RingControl*>(memory_); }
  /// How many entries this end has written or read. It wraps.
  [[nodiscard]] uint32_t cells() const { return position_.cells; }

 protected:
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
    return reinterpret_cast<Cell*>(memory_ + kCellsOffset)[(position_.cells + ahead) % kCells];
  }

  /// Where the next entry's payload lies. It never wraps around the end of the bulk area.
  [[nodiscard]] Placement place(uint32_t bytes) const {
    Position next{.cells = position_.cells + 1, .bulk = position_.bulk};
    if (bytes <= sizeof(Cell::payload)) return {.payload = cell().payload.data(), .next = next};
    uint32_t offset = next.bulk & (bulk_bytes_ - 1);
    if (offset + bytes > bulk_bytes_) {
      next.bulk += bulk_bytes_ - offset;
      offset = 0;
    }
    next.bulk += static_cast<uint32_t>(round_up(bytes, kFalseSharingBytes));
    return {.payload = memory_ + kBulkOffset + offset, .next = next};
  }

  std::byte* memory_ = nullptr;
  uint32_t bulk_bytes_ = 0;
  Position position_;
};

class RingWriter : public Ring {
 public:
  using Ring::Ring;

  /// The payload is a `ConstBytes` or a `Gather`. Returns false, having written nothing, if there
  /// is no room.
  template <class Payload>
  bool write(CellKind kind, const void* header, Payload payload) {
    const auto bytes = static_cast<uint32_t>(payload.size());
    const Placement placement = place(bytes);
    if (!has_room(placement.next)) [[unlikely]] {
      // Acquire: the reader is done with everything that it has counted.
      consumed_ = control().consumed.load(std::memory_order_acquire);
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
    entry.payload_bytes = payload.size() & 0xffffff;
    entry.kind = kind;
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
  /// short message usually follows, so this prefetches the next cell for writing.
  void note_answer() {
    if (!std::exchange(is_answered_, true) && was_short_) prefetch_to_write(&cell());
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

 private:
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
    return next.cells - static_cast<uint32_t>(consumed_ >> 32) <= kCells &&
           next.bulk - static_cast<uint32_t>(consumed_) <= bulk_bytes_;
  }

  uint64_t consumed_ = 0;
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
    const auto bytes =
        static_cast<uint32_t>(std::min<uint64_t>(entry.payload_bytes, kMaxFragmentBytes));
    const Placement placement = place(bytes);
    if (bytes > sizeof(Cell::payload)) {
      for (uint32_t offset = 0; offset < std::min(bytes, kPrefetchBytes); offset += kLineBytes)
        __builtin_prefetch(placement.payload + offset);
    }
    __builtin_prefetch(placement.payload + bytes - 1);
    visit(entry.kind, entry.header.data(), ConstBytes(placement.payload, bytes));
    position_ = placement.next;
  }

  /// Prefetches the next cell, for a reader that is about to wait for it.
  void expect() const { __builtin_prefetch(&cell()); }

  /// Prefetches a later cell, so that the cache misses of a reader with a backlog overlap.
  void look_ahead() const { __builtin_prefetch(&cell(kLookAhead)); }

  /// Tells the writer what has been consumed, an eighth of the ring at a time. That still leaves an
  /// empty ring room for any entry. Returns true if the writer is waiting to be woken.
  bool publish() {
    if (position_.cells - published_.cells < kCells / 8 &&
        position_.bulk - published_.bulk < bulk_bytes_ / 8) {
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
