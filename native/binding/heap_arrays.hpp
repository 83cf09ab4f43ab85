#pragma once

#include <napi.h>

#include <cstdint>
#include <memory>
#include <mutex>
#include <unordered_map>

#include "memory/heap.hpp"

namespace tsmpi {

/// One JavaScript thread's ArrayBuffers over blocks of the heap. A block is released when its
/// buffer is freed or garbage-collected, without the event loop.
class HeapArrays : public std::enable_shared_from_this<HeapArrays> {
 public:
  explicit HeapArrays(std::shared_ptr<Heap> heap) : heap_(std::move(heap)) {}

  /// Throws if the heap has no room, even after a garbage collection.
  Napi::ArrayBuffer allocate(Napi::Env env, uint64_t bytes);

  /// Releases the block and detaches the buffer, so that its views become empty. Returns false if
  /// the buffer is not from `allocate`.
  bool free(Napi::ArrayBuffer buffer);

  /// Returns 0 if the buffer is not from `allocate`.
  [[nodiscard]] Heap::Serial serial_of(Napi::ArrayBuffer buffer) const;
  /// A buffer over another thread's block, which it retains until it is collected. Returns
  /// undefined if the block has been released.
  Napi::Value view(Napi::Env env, Heap::Serial serial);

 private:
  Heap::Block allocate_block(uint64_t bytes);
  /// Any thread may call it. It does nothing if the block has been released already.
  void release(const void* address, Heap::Serial serial);

  const std::shared_ptr<Heap> heap_;
  /// Guards `live_` and `padding_bytes_` against the collector's threads. Nothing that can start a
  /// collection may be called while it is held.
  mutable std::mutex mutex_;
  std::unordered_map<const void*, Heap::Block> live_;
  /// V8 counts a buffer's length, but a block takes whole pages. This is the difference over all
  /// live blocks. `allocate` reports its change to V8.
  int64_t padding_bytes_ = 0;
  int64_t reported_padding_bytes_ = 0;
};

}  // namespace tsmpi
