#pragma once

#include <dlfcn.h>
#include <napi.h>

#include <memory>

namespace tsmpi {

/// Keeps an ArrayBuffer's memory in place even if the buffer is transferred and dropped, which no
/// Node-API reference does. Node exports the two methods of V8 that this takes, and a `napi_value`
/// is their `this`. Null if they are missing, and for WebAssembly's memory, which protects its own
/// pages as it grows.
inline std::shared_ptr<void> hold_memory(const Napi::ArrayBuffer& buffer) {
  static const auto kBackingStoreOf = reinterpret_cast<std::shared_ptr<void> (*)(napi_value)>(
      ::dlsym(RTLD_DEFAULT, "_ZN2v811ArrayBuffer15GetBackingStoreEv"));
  static const auto kIsDetachable = reinterpret_cast<bool (*)(napi_value)>(
      ::dlsym(RTLD_DEFAULT, "_ZNK2v811ArrayBuffer12IsDetachableEv"));
  if (kBackingStoreOf == nullptr || kIsDetachable == nullptr || !kIsDetachable(buffer)) return {};
  return kBackingStoreOf(buffer);
}

}  // namespace tsmpi
