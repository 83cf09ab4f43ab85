#include "memory/scratch_blocks.hpp"

#include <bit>
#include <exception>
#include <utility>

namespace tsmpi {
namespace {

constexpr uint64_t kMaxIdlePrivateBytes = uint64_t{128} << 20;
constexpr uint64_t kMaxIdleSharedBytes = uint64_t{64} << 20;
/// Of each kind. It bounds the search for the best fit.
constexpr size_t kMaxIdleBlocks = 64;

}  // namespace

std::optional<ScratchBlocks::Scratch> ScratchBlocks::take(Kind kind, uint64_t bytes) {
  IdleList& list = idle(kind);
  auto best = list.blocks.end();
  for (auto block = list.blocks.begin(); block != list.blocks.end(); ++block) {
    const uint64_t size = block->bytes.size();
    if (size >= bytes && (best == list.blocks.end() || size <= best->bytes.size())) best = block;
  }
  if (best == list.blocks.end()) {
    // The new block can do whatever the idle ones could.
    trim(list, 0);
    // With lengths that grow, rounding up saves allocating each time.
    std::optional<Scratch> rounded = allocate(kind, std::bit_ceil(bytes));
    return rounded ? std::move(rounded) : allocate(kind, bytes);
  }
  Scratch scratch = std::move(*best);
  list.blocks.erase(best);
  list.bytes -= scratch.bytes.size();
  // Releasing heap memory takes a lock, so `give` cannot do this.
  if (kind == Kind::Shared) trim(list, kMaxIdleSharedBytes);
  return scratch;
}

void ScratchBlocks::give(Scratch scratch) {
  const Kind kind = scratch.kind;
  idle(kind).bytes += scratch.bytes.size();
  idle(kind).blocks.push_back(std::move(scratch));
  if (kind == Kind::Private) trim(idle_private_, kMaxIdlePrivateBytes);
}

std::optional<ScratchBlocks::Scratch> ScratchBlocks::allocate(Kind kind, uint64_t bytes) {
  Scratch scratch{.kind = kind, .allocation = registration_cache_.new_allocation()};
  if (kind == Kind::Private) {
    if (!scratch.storage.reserve(bytes)) return {};
    scratch.bytes = {scratch.storage.data(), bytes};
    return scratch;
  }
  try {
    const Heap::Block block = heap_.allocate(bytes);
    scratch.serial = block.serial;
    scratch.bytes = heap_.unguarded(block.bytes);
  } catch (const std::exception&) {
    return {};
  }
  heap_bytes_ += Heap::footprint(bytes);
  return scratch;
}

void ScratchBlocks::trim(IdleList& list, uint64_t max_bytes) {
  auto oldest = list.blocks.begin();
  for (size_t left = list.blocks.size(); list.bytes > max_bytes || left > kMaxIdleBlocks;
       left--, ++oldest) {
    list.bytes -= oldest->bytes.size();
    if (oldest->allocation != 0) registration_cache_.forget(oldest->allocation);
    if (oldest->kind == Kind::Private) continue;
    heap_bytes_ -= Heap::footprint(oldest->bytes.size());
    heap_.release(oldest->serial);
  }
  list.blocks.erase(list.blocks.begin(), oldest);
}

}  // namespace tsmpi
