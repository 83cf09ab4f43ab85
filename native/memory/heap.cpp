#include "memory/heap.hpp"

#include <fcntl.h>

#include <algorithm>
#include <stdexcept>

namespace tsmpi {
namespace {

constexpr uint64_t kMinExtentBytes = uint64_t{32} << 20;

uint64_t host_memory_bytes() {
  static const uint64_t kBytes = static_cast<uint64_t>(::sysconf(_SC_PHYS_PAGES)) * page_bytes();
  return kBytes;
}

Mapping map_private(uint64_t bytes) {
  try {
    return Mapping(bytes);
  } catch (const std::system_error&) {
    throw std::length_error(describe_memory_limit());
  }
}

}  // namespace

uint64_t Heap::footprint(uint64_t bytes) {
  return round_up(std::max<uint64_t>(bytes, 1), page_bytes());
}

Heap::Block Heap::allocate(uint64_t bytes) {
  const std::scoped_lock lock(mutex_);
  const uint64_t needed = footprint(bytes);
  if (!fits(allocated_bytes_, needed, host_memory_bytes()))
    throw std::length_error("this host has too little memory");

  Mapping private_memory;
  std::byte* start = take_gap(needed);
  if (start == nullptr) {
    try {
      grow(needed);
      start = take_gap(needed);
    } catch (const std::system_error& error) {
      private_memory = map_private(needed);
      start = private_memory.data();
      why_private_ = error.what();
    }
  }
  allocated_bytes_ += needed;
  const Block block{.serial = ++last_serial_, .bytes = {start, bytes}};
  blocks_[block.serial] = {
      .bytes = block.bytes, .references = 1, .private_memory = std::move(private_memory)};
  return block;
}

std::byte* Heap::take_gap(uint64_t bytes) {
  const auto best = gaps_by_size_.lower_bound({bytes, nullptr});
  if (best == gaps_by_size_.end()) return nullptr;
  const auto [size, start] = *best;
  remove_gap(start, size);
  if (size > bytes) add_gap(start + bytes, size - bytes);
  return start;
}

void Heap::grow(uint64_t bytes) {
  unmap_empty_extents();
  // Growing by a share of the whole keeps the files few.
  const uint64_t ample =
      std::min(std::max(kMinExtentBytes, allocated_bytes_ / 2), limit_of(RLIMIT_FSIZE));
  if (const uint64_t whole_pages = ample / page_bytes() * page_bytes(); whole_pages > bytes) {
    try {
      return add_extent(whole_pages);
    } catch (const std::system_error&) {
      // There may still be room for what is needed now.
    }
  }
  add_extent(bytes);
}

void Heap::unmap_empty_extents() {
  for (Extent& extent : extents_) {
    const auto gap = gaps_by_address_.find(extent.application.data());
    if (gap == gaps_by_address_.end() || gap->second != extent.application.size()) continue;
    remove_gap(gap->first, gap->second);
    extent.application = {};
    extent.engine = {};
  }
  update_bounds();
}

void Heap::add_extent(uint64_t bytes) {
  auto extent = std::ranges::find_if(
      extents_, [](const Extent& candidate) { return candidate.engine.data() == nullptr; });
  if (extent == extents_.end())
    extent = extents_.insert(extent, {.file = create_memory_file("tsmpi-heap", 0)});
  if (bytes > extent->file_bytes) {
    resize_memory_file(extent->file, bytes);
    extent->file_bytes = bytes;
  }
  Mapping application(extent->file, 0, bytes);
  extent->engine = Mapping(extent->file, 0, bytes);
  extent->application = std::move(application);
  add_gap(extent->application.data(), bytes);
  update_bounds();
}

void Heap::update_bounds() {
  uintptr_t end = 0;
  lowest_ = UINTPTR_MAX;
  for (const Extent& extent : extents_) {
    const auto start = reinterpret_cast<uintptr_t>(extent.application.data());
    if (start == 0) continue;
    lowest_ = std::min(lowest_, start);
    end = std::max<uintptr_t>(end, start + extent.application.size());
  }
  reach_ = end > 0 ? end - lowest_ : 0;
}

[[gnu::noinline]] std::byte* Heap::in_engine_view(std::byte* address) const {
  const Extent* extent = find(&Extent::application, address);
  return extent != nullptr ? extent->engine.data() + offset_in(extent->application, address)
                           : address;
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
  std::byte* start = block.data();
  uint64_t bytes = footprint(block.size());
  allocated_bytes_ -= bytes;
  const Extent* extent = find(&Extent::application, start);
  if (extent == nullptr) return;
  const uint64_t offset = offset_in(extent->application, start);
  // A hole reads as zeros in every mapping, so the next allocation needs no clearing.
  if (::fallocate(extent->file.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                  static_cast<off_t>(offset), static_cast<off_t>(bytes)) != 0) {
    std::fill_n(extent->engine.data() + offset, bytes, std::byte{0});
  }

  const auto after = gaps_by_address_.find(start + bytes);
  if (after != gaps_by_address_.end() && offset + bytes < extent->application.size()) {
    bytes += after->second;
    remove_gap(after->first, after->second);
  }
  const auto next = gaps_by_address_.lower_bound(start);
  if (next != gaps_by_address_.begin() && offset > 0) {
    const auto [before, size] = *std::prev(next);
    if (before + size == start) {
      remove_gap(before, size);
      start = before;
      bytes += size;
    }
  }
  add_gap(start, bytes);
}

tsmpi_memory Heap::describe(Bytes bytes, bool writable) const {
  const Extent* extent = find(&Extent::engine, bytes.data());
  return {.address = bytes.data(),
          .bytes = bytes.size(),
          .writable = static_cast<int32_t>(writable),
          .file = extent != nullptr ? extent->file.get() : -1,
          .file_offset = extent != nullptr ? offset_in(extent->engine, bytes.data()) : 0};
}

void Heap::add_gap(std::byte* start, uint64_t bytes) {
  gaps_by_address_.emplace(start, bytes);
  gaps_by_size_.emplace(bytes, start);
}

void Heap::remove_gap(std::byte* start, uint64_t bytes) {
  gaps_by_address_.erase(start);
  gaps_by_size_.erase({bytes, start});
}

}  // namespace tsmpi
