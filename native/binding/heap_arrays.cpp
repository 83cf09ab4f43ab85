#include "binding/heap_arrays.hpp"

namespace tsmpi {

Napi::ArrayBuffer HeapArrays::allocate(Napi::Env env, uint64_t bytes) {
  const Bytes block = heap_->allocate(bytes);
  const uint64_t serial = ++serial_;
  live_[block.data()] = {.block = block, .serial = serial};
  Napi::MemoryManagement::AdjustExternalMemory(env, static_cast<int64_t>(bytes));
  const auto on_collected = [self = shared_from_this(), serial](Napi::Env current, void* address) {
    const auto entry = self->live_.find(address);
    if (entry != self->live_.end() && entry->second.serial == serial) {
      self->give_back(current, address);
    }
  };
  return Napi::ArrayBuffer::New(env, block.data(), block.size(), on_collected);
}

bool HeapArrays::free(Napi::ArrayBuffer buffer) {
  const void* address = buffer.Data();
  if (!live_.contains(address)) return false;
  buffer.Detach();
  give_back(buffer.Env(), address);
  return true;
}

void HeapArrays::give_back(Napi::BasicEnv env, const void* address) {
  const auto entry = live_.extract(address);
  if (entry.empty()) return;
  heap_->free(entry.mapped().block);
  Napi::MemoryManagement::AdjustExternalMemory(env,
                                               -static_cast<int64_t>(entry.mapped().block.size()));
}

}  // namespace tsmpi
