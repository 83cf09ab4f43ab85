#pragma once

#include <napi.h>

#include <cstdint>
#include <memory>
#include <unordered_map>

#include "memory/heap.hpp"

namespace tsmpi {

/// ArrayBuffers over blocks of the heap. A block goes back when its buffer is freed or collected.
class HeapArrays : public std::enable_shared_from_this<HeapArrays> {
 public:
  explicit HeapArrays(std::shared_ptr<Heap> heap) : heap_(std::move(heap)) {}

  Napi::ArrayBuffer allocate(Napi::Env env, uint64_t bytes);

  /// Detaches the buffer, so that its views become empty. Returns false if it is not from here.
  bool free(Napi::ArrayBuffer buffer);

  /// 0 if the buffer is not from here.
  [[nodiscard]] Heap::Serial serial_of(Napi::ArrayBuffer buffer) const;
  /// Another thread's block, which the buffer holds until it is collected. Undefined if it is gone.
  Napi::Value view(Napi::Env env, Heap::Serial serial);

 private:
  void give_back(Napi::BasicEnv env, const void* address);

  std::shared_ptr<Heap> heap_;
  std::unordered_map<const void*, Heap::Block> live_;
};

}  // namespace tsmpi
