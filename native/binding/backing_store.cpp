#include "binding/backing_store.hpp"

#include <dlfcn.h>

#include <utility>

namespace tsmpi {
namespace {

template <class Function>
Function* find(const char* symbol) {
  return reinterpret_cast<Function*>(::dlsym(RTLD_DEFAULT, symbol));
}

struct DeleteBackingStore {
  void operator()(void* store) const;
};
using UniqueBackingStore = std::unique_ptr<void, DeleteBackingStore>;
using Deleter = void (*)(void* data, size_t bytes, void* context);

/// V8's functions, by their mangled names. A `napi_value` has the representation of a `v8::Local`,
/// and so serves as an argument, a result or `this`.
struct V8 {
  std::shared_ptr<void> (*backing_store_of)(napi_value) =
      find<std::shared_ptr<void>(napi_value)>("_ZN2v811ArrayBuffer15GetBackingStoreEv");
  std::shared_ptr<void> (*shared_backing_store_of)(napi_value) =
      find<std::shared_ptr<void>(napi_value)>("_ZN2v817SharedArrayBuffer15GetBackingStoreEv");
  size_t (*byte_length)(const void*) =
      find<size_t(const void*)>("_ZNK2v812BackingStore10ByteLengthEv");
  bool (*is_detachable)(napi_value) =
      find<bool(napi_value)>("_ZNK2v811ArrayBuffer12IsDetachableEv");
  void* (*current_isolate)() = find<void*()>("_ZN2v87Isolate10GetCurrentEv");
  void (*notify_low_memory)(void*) = find<void(void*)>("_ZN2v87Isolate21LowMemoryNotificationEv");
  UniqueBackingStore (*new_backing_store)(void*, size_t, Deleter, void*) =
      find<UniqueBackingStore(void*, size_t, Deleter, void*)>(
          "_ZN2v811ArrayBuffer15NewBackingStoreEPvmPFvS1_mS1_ES1_");
  void (*destroy_backing_store)(void*) = find<void(void*)>("_ZN2v812BackingStoreD1Ev");
  napi_value (*new_array_buffer)(void*, std::shared_ptr<void>) =
      find<napi_value(void*, std::shared_ptr<void>)>(
          "_ZN2v811ArrayBuffer3NewEPNS_7IsolateESt10shared_ptrINS_12BackingStoreEE");
  void (*set_detach_key)(napi_value, napi_value) = find<void(napi_value, napi_value)>(
      "_ZN2v811ArrayBuffer12SetDetachKeyENS_5LocalINS_5ValueEEE");

  [[nodiscard]] bool creates_buffers() const {
    return current_isolate != nullptr && new_backing_store != nullptr &&
           destroy_backing_store != nullptr && new_array_buffer != nullptr &&
           set_detach_key != nullptr;
  }
};

const V8& v8() {
  static const V8 kFunctions;
  return kFunctions;
}

void DeleteBackingStore::operator()(void* store) const {
  v8().destroy_backing_store(store);
  ::operator delete(store);
}

void call_and_delete(void* /*data*/, size_t /*bytes*/, void* context) {
  const std::unique_ptr<std::function<void()>> release(
      static_cast<std::function<void()>*>(context));
  (*release)();
}

void mark_untransferable(const Napi::ArrayBuffer& buffer) {
  const Napi::Env env = buffer.Env();
  const auto process = env.Global().Get("process").As<Napi::Object>();
  const auto threads = process.Get("getBuiltinModule")
                           .As<Napi::Function>()
                           .Call(process, {Napi::String::New(env, "node:worker_threads")})
                           .As<Napi::Object>();
  threads.Get("markAsUntransferable").As<Napi::Function>().Call({buffer});
}

}  // namespace

BackingStore backing_store_of(const Napi::Value& array) {
  void* data = nullptr;
  napi_value buffer = nullptr;
  size_t offset = 0;
  if (napi_get_typedarray_info(array.Env(), array, nullptr, nullptr, &data, &buffer, &offset) !=
      napi_ok)
    throw Napi::Error::New(array.Env());
  const auto store_of = Napi::Value(array.Env(), buffer).IsArrayBuffer()
                            ? v8().backing_store_of
                            : v8().shared_backing_store_of;
  if (data == nullptr || store_of == nullptr || v8().byte_length == nullptr) return {};
  BackingStore store{.owner = store_of(buffer), .address = static_cast<std::byte*>(data) - offset};
  store.bytes = v8().byte_length(store.owner.get());
  return store;
}

bool is_webassembly_memory(const Napi::Value& buffer) {
  return buffer.IsArrayBuffer() && v8().is_detachable != nullptr && !v8().is_detachable(buffer);
}

Napi::ArrayBuffer create_external_buffer(Napi::Env env, Bytes memory,
                                         std::function<void()> release) {
  if (!v8().creates_buffers()) {
    return Napi::ArrayBuffer::New(env, memory.data(), memory.size(),
                                  [release = std::move(release)](Napi::Env, void*) { release(); });
  }
  UniqueBackingStore store =
      v8().new_backing_store(memory.data(), memory.size(), call_and_delete,
                             std::make_unique<std::function<void()>>(std::move(release)).release());
  const Napi::ArrayBuffer buffer(env,
                                 v8().new_array_buffer(v8().current_isolate(), std::move(store)));
  mark_untransferable(buffer);
  return buffer;
}

void detach_external_buffer(Napi::ArrayBuffer buffer) {
  // Node 24 marks a buffer with a detach key, and aborts if a buffer that has one is detached.
  if (v8().creates_buffers()) v8().set_detach_key(buffer, buffer.Env().Undefined());
  buffer.Detach();
}

void collect_garbage() {
  if (v8().current_isolate != nullptr && v8().notify_low_memory != nullptr)
    v8().notify_low_memory(v8().current_isolate());
}

}  // namespace tsmpi
