#pragma once

#include <napi.h>

#include <functional>
#include <memory>

#include "util/bytes.hpp"

// What Node-API cannot do with the memory behind an ArrayBuffer, done through V8's exported
// functions. They are looked up at run time, so the addon still loads where they are missing.
namespace tsmpi {

/// The memory behind an ArrayBuffer or a SharedArrayBuffer.
struct BackingStore {
  /// Keeps the memory alive even if its buffer is transferred and dropped, which a Node-API
  /// reference does not. It is null if V8's functions are missing.
  std::shared_ptr<void> owner;
  const void* address = nullptr;
  uint64_t bytes = 0;
};

BackingStore backing_store_of(const Napi::Value& array);

/// Whether a buffer is that of an unshared WebAssembly memory, or was until the memory grew.
bool is_webassembly_memory(const Napi::Value& buffer);

/// Creates an untransferable ArrayBuffer over `memory`, which must not be empty. V8 counts the
/// memory when it schedules collections.
///
/// V8 itself calls `release`, on any thread, once the buffer has been collected or detached.
/// Node-API's external buffers defer that to the event loop, and keep a record of every buffer
/// until the loop runs. So they are used only if V8's functions are missing.
Napi::ArrayBuffer create_external_buffer(Napi::Env env, Bytes memory,
                                         std::function<void()> release);

/// Detaches a buffer from `create_external_buffer`.
void detach_external_buffer(Napi::ArrayBuffer buffer);

/// Runs a full garbage collection, which releases the memory of unreachable buffers.
void collect_garbage();

}  // namespace tsmpi
