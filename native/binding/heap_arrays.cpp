#include "binding/heap_arrays.hpp"

#include <stdexcept>
#include <utility>

#include "binding/backing_store.hpp"

namespace tsmpi {
namespace {

int64_t padding_of(const Heap::Block& block) {
  return static_cast<int64_t>(Heap::footprint(block.bytes.size()) - block.bytes.size());
}

}  // namespace

Heap::Block HeapArrays::allocate_block(uint64_t bytes) {
  try {
    return heap_->allocate(bytes);
  } catch (const std::length_error&) {
    collect_garbage();
    return heap_->allocate(bytes);
  }
}

Napi::ArrayBuffer HeapArrays::allocate(Napi::Env env, uint64_t bytes) {
  const Heap::Block block = allocate_block(bytes);
  int64_t unreported = 0;
  {
    const std::scoped_lock lock(mutex_);
    live_[block.bytes.data()] = block;
    padding_bytes_ += padding_of(block);
    unreported = padding_bytes_ - std::exchange(reported_padding_bytes_, padding_bytes_);
  }
  Napi::MemoryManagement::AdjustExternalMemory(env, unreported);
  return create_external_buffer(env, block.bytes, [self = shared_from_this(), block] {
    self->release(block.bytes.data(), block.serial);
  });
}

bool HeapArrays::free(Napi::ArrayBuffer buffer) {
  const void* address = buffer.Data();
  const Heap::Serial serial = serial_of(buffer);
  if (serial == 0) return false;
  detach_external_buffer(buffer);
  // Detaching releases the block only if nothing else holds the buffer's backing store.
  release(address, serial);
  return true;
}

Heap::Serial HeapArrays::serial_of(Napi::ArrayBuffer buffer) const {
  const void* address = buffer.Data();
  const std::scoped_lock lock(mutex_);
  const auto entry = live_.find(address);
  return entry != live_.end() ? entry->second.serial : 0;
}

Napi::Value HeapArrays::view(Napi::Env env, Heap::Serial serial) {
  const std::optional<Heap::Block> block = heap_->retain(serial);
  if (!block) return env.Undefined();
  return create_external_buffer(env, block->bytes,
                                [heap = heap_, serial] { heap->release(serial); });
}

void HeapArrays::release(const void* address, Heap::Serial serial) {
  {
    const std::scoped_lock lock(mutex_);
    const auto entry = live_.find(address);
    // After `free`, a newer block may have the same address.
    if (entry == live_.end() || entry->second.serial != serial) return;
    padding_bytes_ -= padding_of(entry->second);
    live_.erase(entry);
  }
  heap_->release(serial);
}

}  // namespace tsmpi
