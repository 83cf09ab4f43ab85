#include "binding/heap_arrays.hpp"

namespace tsmpi {

Napi::ArrayBuffer HeapArrays::allocate(Napi::Env env, uint64_t bytes) {
  const Heap::Block block = heap_->allocate(bytes);
  live_[block.bytes.data()] = block;
  Napi::MemoryManagement::AdjustExternalMemory(env, static_cast<int64_t>(bytes));
  // By the time that a finalizer runs, a later block may have the address.
  const auto on_collected = [self = shared_from_this(), serial = block.serial](Napi::Env current,
                                                                               void* address) {
    const auto entry = self->live_.find(address);
    if (entry != self->live_.end() && entry->second.serial == serial) {
      self->give_back(current, address);
    }
  };
  return Napi::ArrayBuffer::New(env, block.bytes.data(), bytes, on_collected);
}

bool HeapArrays::free(Napi::ArrayBuffer buffer) {
  const void* address = buffer.Data();
  if (!live_.contains(address)) return false;
  buffer.Detach();
  give_back(buffer.Env(), address);
  return true;
}

Heap::Serial HeapArrays::serial_of(Napi::ArrayBuffer buffer) const {
  const auto entry = live_.find(buffer.Data());
  return entry != live_.end() ? entry->second.serial : 0;
}

Napi::Value HeapArrays::view(Napi::Env env, Heap::Serial serial) {
  const std::optional<Heap::Block> block = heap_->retain(serial);
  if (!block) return env.Undefined();
  return Napi::ArrayBuffer::New(
      env, block->bytes.data(), block->bytes.size(),
      [heap = heap_, serial](Napi::Env, void*) { heap->release(serial); });
}

void HeapArrays::give_back(Napi::BasicEnv env, const void* address) {
  const auto entry = live_.extract(address);
  if (entry.empty()) return;
  heap_->release(entry.mapped().serial);
  Napi::MemoryManagement::AdjustExternalMemory(env,
                                               -static_cast<int64_t>(entry.mapped().bytes.size()));
}

}  // namespace tsmpi
