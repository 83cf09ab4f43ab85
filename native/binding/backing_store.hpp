#pragma once

#include <napi.h>

#include <functional>
#include <memory>

#include "util/bytes.hpp"

// What Node-API cannot do with the memory behind an ArrayBuffer, done through V8's exported
// functions. They are looked up at run time, so the addon still loads where they are missing.
namespace tsmpi {

/// Keeps an ArrayBuffer's memory alive even if the buffer is transferred and dropped, which a
/// Node-API reference does not. Returns null if V8's functions are missing, and for WebAssembly
/// memory, which changes the protection of its own pages as it grows.
std::shared_ptr<void> hold_memory(const Napi::ArrayBuffer& buffer);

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
