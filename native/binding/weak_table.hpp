#pragma once

#include <napi.h>

namespace tsmpi {

/// Creates the object that TypeScript knows as `WeakTable`: weak references in numbered slots,
/// which can be polled for collected targets. Unlike a `WeakRef`, such a reference does not keep
/// its target alive until the event loop runs.
Napi::Value create_weak_table(const Napi::CallbackInfo& info);

}  // namespace tsmpi
