#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cstdint>
#include <cstring>
#include <utility>

#include "btl/shm/ordering.hpp"
#include "btl/shm/segment.hpp"
#include "util/bytes.hpp"

// A queue with one writer and several readers, for multicasts. It lies in the writer's segment.
//
// An entry names its readers, and its slot is reused once those have consumed it. So a reader that
// is busy elsewhere holds nothing up, but may find that the writer has lapped it.
namespace tsmpi::shm {

/// A set of a `SlotTable`'s readers, one bit for each.
using ReaderSet = uint32_t;

class SlotWriter {
 public:
  SlotWriter(SlotTable& table, uint64_t token) : table_(table), token_(token) {}

  [[nodiscard]] bool has_room_for_reader() const { return readers_ < kMaxSlotReaders; }
  /// The index that `add_reader` returns next.
  [[nodiscard]] uint32_t next_reader() const { return readers_; }
  uint32_t add_reader() { return readers_++; }

  /// Stops waiting for a reader that is gone.
  void drop_reader(uint32_t reader) { reached_[reader] = UINT64_MAX; }

  /// Whether the reader has mapped the table. Until then, an entry would not outlive this process.
  bool has_joined(uint32_t reader) { return has_reached(reader, kFirstEntry); }

  /// Starts the next entry, unless a reader still needs its slot. `publish` must follow.
  bool claim() {
    const uint64_t last_use = next_ - kSlots;
    for (ReaderSet rest = written_for_[next_ % kSlots]; rest != 0; rest &= rest - 1) {
      if (!has_reached(static_cast<uint32_t>(std::countr_zero(rest)), last_use + 1)) return false;
    }
    written_for_[next_ % kSlots] = 0;
    slot().state.store(Slot::written(next_) - 1, std::memory_order_relaxed);
    return true;
  }

  /// `cells` is how many cells this rank has written to the reader's ring.
  void address_to(uint32_t reader, uint32_t cells) {
    written_for_[next_ % kSlots] |= ReaderSet{1} << reader;
    follows_cells_ |= std::exchange(cells_[reader], cells) != cells;
  }

  void publish(const void* header, ConstBytes payload) {
    Slot& entry = slot();
    if (follows_cells_) {
      std::ranges::transform(cells_, entry.cells_before.begin(),
                             [](uint32_t cells) { return static_cast<uint16_t>(cells); });
    }
    copy_bytes(entry.payload.data(), payload);
    entry.follows_cells = std::exchange(follows_cells_, false);
    std::memcpy(entry.header.data(), header, TSMPI_HEADER_BYTES);
    entry.payload_bytes = static_cast<uint16_t>(payload.size());
    // Release: a lapped reader that sees these readers sees that the state has changed.
    entry.readers.store(written_for_[next_ % kSlots], std::memory_order_release);
    note_release(token_);
    // Release: a reader that sees the state sees the entry.
    entry.state.store(Slot::written(next_++), std::memory_order_release);
    // As in `RingWriter::write`, the caller then loads each reader's `sleeping`.
    fence_after(entry.state);
    prefetch_to_write(&slot());
  }

 private:
  [[nodiscard]] Slot& slot() const { return table_.slots[next_ % kSlots]; }

  bool has_reached(uint32_t reader, uint64_t entry) {
    if (reached_[reader] >= entry) return true;
    // Acquire: the reader is done with every entry before that one.
    reached_[reader] = table_.cursors[reader].next.load(std::memory_order_acquire);
    return reached_[reader] >= entry;
  }

  SlotTable& table_;
  uint64_t token_;
  uint64_t next_ = kFirstEntry;
  uint32_t readers_ = 0;
  bool follows_cells_ = false;
  std::array<ReaderSet, kSlots> written_for_{};
  /// For each reader, the cells that came before its latest entry.
  std::array<uint32_t, kMaxSlotReaders> cells_{};
  /// The readers' cursors, as last seen.
  std::array<uint64_t, kMaxSlotReaders> reached_{};
};

class SlotReader {
 public:
  SlotReader() = default;
  /// Tells the writer that this reader has joined.
  SlotReader(SlotTable& table, uint64_t token, uint32_t index)
      : table_(&table), token_(token), index_(index) {
    publish();
  }

  explicit operator bool() const { return table_ != nullptr; }

  /// Skips the entries that are for others. Returns whether there is one for this reader.
  bool has_entry() {
    while (true) {
      // Sequentially consistent, to pair with `SlotWriter::publish`.
      const uint64_t state = slot().state.load(std::memory_order_seq_cst);
      if (state < Slot::written(next_)) return false;
      if (state > Slot::written(next_)) {
        // Whatever has been overwritten was for others.
        next_ = (state + 1) / 2 - kSlots + 1;
        continue;
      }
      // An entry for others can be overwritten at any time, so the state is checked again.
      const ReaderSet readers = slot().readers.load(std::memory_order_acquire);
      if ((readers >> index_ & 1) != 0 && slot().state.load(std::memory_order_relaxed) == state)
        return true;
      next_++;
    }
  }

  /// Whether the entry that `has_entry` found comes next, after so many cells of the writer's ring.
  [[nodiscard]] bool follows(uint32_t cells) const {
    return !slot().follows_cells || slot().cells_before[index_] == static_cast<uint16_t>(cells);
  }

  void expect() const { __builtin_prefetch(&slot()); }

  /// Calls `visit(header, payload)` with the entry that `has_entry` found, then consumes it.
  template <class Visit>
  void read(Visit visit) {
    note_acquire(token_);
    const Slot& entry = slot();
    visit(entry.header.data(),
          ConstBytes(entry.payload).first(std::min(entry.payload_bytes, kMaxMulticastBytes)));
    next_++;
    publish();
  }

 private:
  [[nodiscard]] const Slot& slot() const { return table_->slots[next_ % kSlots]; }
  void publish() { table_->cursors[index_].next.store(next_, std::memory_order_release); }

  SlotTable* table_ = nullptr;
  uint64_t token_ = 0;
  uint64_t next_ = kFirstEntry;
  uint32_t index_ = 0;
};

}  // namespace tsmpi::shm
