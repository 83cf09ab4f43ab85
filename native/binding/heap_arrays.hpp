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

 private:
  struct Allocation {
    Bytes block;
    /// Tells this allocation from a later one at its address, when its finalizer runs at last.
    uint64_t serial;
  };

  void give_back(Napi::BasicEnv env, const void* address);

  std::shared_ptr<Heap> heap_;
  std::unordered_map<const void*, Allocation> live_;
  uint64_t serial_ = 0;
};

}  // namespace tsmpi
