#include "memory/heap.hpp"

#include <fcntl.h>

#include <algorithm>
#include <stdexcept>

namespace tsmpi {

uint64_t Heap::footprint(uint64_t bytes) {
  return round_up(std::max<uint64_t>(bytes, 1), page_bytes());
}

void Heap::reserve() {
  const uint64_t capacity = static_cast<uint64_t>(::sysconf(_SC_PHYS_PAGES)) * page_bytes();
  Descriptor file = create_memory_file("tsmpi-heap", capacity);
  Mapping application(file, 0, capacity);
  engine_ = Mapping(file, 0, capacity);
  application_ = std::move(application);
  file_ = std::move(file);
  add_gap(0, capacity);
}

Heap::Block Heap::allocate(uint64_t bytes) {
  const std::scoped_lock lock(mutex_);
  if (!file_) reserve();
  const uint64_t needed = footprint(bytes);
  const auto best = gaps_by_size_.lower_bound({needed, 0});
  if (best == gaps_by_size_.end()) throw std::length_error("this host has too little memory");

  const auto [size, offset] = *best;
  remove_gap(offset, size);
  if (size > needed) add_gap(offset + needed, size - needed);
  allocated_bytes_ += needed;
  const Block block{.serial = ++last_serial_, .bytes = {application_.data() + offset, bytes}};
  blocks_[block.serial] = {.bytes = block.bytes, .references = 1};
  return block;
}

std::optional<Heap::Block> Heap::retain(Serial serial) {
  const std::scoped_lock lock(mutex_);
  const auto found = blocks_.find(serial);
  if (found == blocks_.end()) return {};
  found->second.references++;
  return Block{.serial = serial, .bytes = found->second.bytes};
}

void Heap::release(Serial serial) {
  const std::scoped_lock lock(mutex_);
  if (--blocks_.at(serial).references == 0) free(blocks_.extract(serial).mapped().bytes);
}

void Heap::free(Bytes block) {
  uint64_t offset = offset_in(application_, block.data());
  uint64_t bytes = footprint(block.size());
  allocated_bytes_ -= bytes;
  // A hole reads as zeros in every mapping, so the next allocation needs no clearing.
  if (::fallocate(file_.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                  static_cast<off_t>(offset), static_cast<off_t>(bytes)) != 0) {
    std::fill_n(engine_.data() + offset, bytes, std::byte{0});
  }

  if (const auto after = gaps_by_offset_.find(offset + bytes); after != gaps_by_offset_.end()) {
    bytes += after->second;
    remove_gap(after->first, after->second);
  }
  if (const auto next = gaps_by_offset_.lower_bound(offset); next != gaps_by_offset_.begin()) {
    const auto [start, size] = *std::prev(next);
    if (start + size == offset) {
      remove_gap(start, size);
      offset = start;
      bytes += size;
    }
  }
  add_gap(offset, bytes);
}

tsmpi_memory Heap::describe(Bytes bytes, bool writable) const {
  const bool shared = holds(bytes.data());
  return {.address = bytes.data(),
          .bytes = bytes.size(),
          .writable = static_cast<int32_t>(writable),
          .file = shared ? file_.get() : -1,
          .file_offset = shared ? offset_in(engine_, bytes.data()) : 0};
}

void Heap::add_gap(uint64_t offset, uint64_t bytes) {
  gaps_by_offset_.emplace(offset, bytes);
  gaps_by_size_.emplace(bytes, offset);
}

void Heap::remove_gap(uint64_t offset, uint64_t bytes) {
  gaps_by_offset_.erase(offset);
  gaps_by_size_.erase({bytes, offset});
}

}  // namespace tsmpi
