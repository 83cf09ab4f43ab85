#pragma once

#include <napi.h>

#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "binding/heap_arrays.hpp"
#include "binding/watcher.hpp"
#include "engine/engine.hpp"

namespace tsmpi {

/// An engine, with the JavaScript values that it depends on.
struct Rank : std::enable_shared_from_this<Rank> {
  explicit Rank(const Napi::CallbackInfo& info);

  [[nodiscard]] int32_t slot(Slot name) { return engine.journal().slot(name); }

  Engine engine;
  std::shared_ptr<HeapArrays> arrays;
  std::optional<Watcher> watcher;
  std::vector<Napi::Reference<Napi::Value>> kept;
};

/// Adds functions to the object that TypeScript knows as `NativeEngine`. Each is a closure over the
/// rank, which is quicker to reach than a wrapped `this`.
class Methods {
 public:
  Methods(Napi::Object target, std::shared_ptr<Rank> rank)
      : target_(target), rank_(std::move(rank)) {}

  /// `method(rank, info)` runs inside the engine's gate.
  template <class Method>
  void add(const char* name, Method method) {
    const auto call = [rank = rank_, method](const Napi::CallbackInfo& info) {
      const std::scoped_lock inside(rank->engine.gate());
      return method(*rank, info);
    };
    target_[name] = Napi::Function::New(target_.Env(), call, name);
  }

 private:
  Napi::Object target_;
  std::shared_ptr<Rank> rank_;
};

void add_setup_methods(Methods& methods);
void add_operation_methods(Methods& methods);

}  // namespace tsmpi
