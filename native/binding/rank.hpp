#pragma once

#include <napi.h>

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <type_traits>
#include <vector>

#include "binding/array_reader.hpp"
#include "binding/guards.hpp"
#include "binding/heap_arrays.hpp"
#include "binding/held_memory.hpp"
#include "binding/staging.hpp"
#include "binding/uv_poll.hpp"
#include "binding/views.hpp"
#include "engine/engine.hpp"

namespace tsmpi {

/// The memory that a window keeps alive, whatever the program does with its buffers.
struct WindowMemory {
  BackingStore exposed;
  /// For each target: the stores of its pending accesses in order, each with its access's number.
  std::map<int32_t, std::deque<std::pair<uint64_t, BackingStore>>> accessed;
};

/// One thread's handle on an engine, with the JavaScript values that must live as long.
struct Rank : std::enable_shared_from_this<Rank> {
  /// `its_thread` is the engine's main thread, or one that has just attached.
  Rank(std::shared_ptr<Engine> its_engine, AppThread& its_thread, const Napi::Value& words);
  Rank(const Rank&) = delete;
  Rank& operator=(const Rank&) = delete;
  ~Rank();

  [[nodiscard]] int32_t argument(Argument name) const { return thread.completions.argument(name); }
  void check_open() const {
    if (engine.is_closed()) [[unlikely]]
      throw std::runtime_error("the rank has ended");
  }
  /// Copies the staged output of a blocking call to its array.
  void unstage(const Napi::Value& array);
  /// Each call runs this while it has the engine's lock.
  void release_memory() {
    if (memory.is_large()) [[unlikely]]
      memory.release_if_due(engine);
  }

  const std::shared_ptr<Engine> held;
  Engine& engine;
  AppThread& thread;
  ArrayReader array_reader;
  HeldMemory memory;
  /// By the windows' ids.
  std::map<uint32_t, WindowMemory> window_memory;
  /// Whether this thread has used a JavaScript operator. One may then run inside any blocking call.
  bool has_operators = false;
  Staging staging;
  std::shared_ptr<HeapArrays> arrays;
  /// Watches the engine's descriptor and the thread's `wakeup`, for the event loop.
  std::optional<Poller> loop_poller;
  std::optional<UvPoll> watcher;
  std::vector<Napi::Reference<Napi::Value>> kept;
  Guards guards;

 private:
  /// Runs when the thread ends, before its buffers and transports are freed.
  static void release(void* rank);

  napi_env env_;
  bool gone_ = false;
};

/// Adds functions to the object that TypeScript knows as `NativeEngine`. Each is a closure over the
/// `Rank`, which is faster than unwrapping `this`.
class Methods {
 public:
  Methods(Napi::Object target, std::shared_ptr<Rank> rank)
      : target_(target), rank_(std::move(rank)) {}

  /// `method(rank, info)` runs with the engine's lock held.
  template <class Method>
  void add(const char* name, Method method) {
    add_locked(name, [method](Rank& rank, const Napi::CallbackInfo& info) -> Napi::Value {
      if constexpr (std::is_void_v<decltype(method(rank, info))>) {
        method(rank, info);
        return {};
      } else {
        return method(rank, info);
      }
    });
  }

  /// Adds a `QuickCall`, which gets the `Rank` as its data.
  [[gnu::noinline]] void add_quick(const char* name, napi_callback call) {
    napi_value made = nullptr;
    napi_create_function(target_.Env(), name, NAPI_AUTO_LENGTH, call, rank_.get(), &made);
    const Napi::Function function(target_.Env(), made);
    function.AddFinalizer([rank = rank_](Napi::Env, Rank*) {}, rank_.get());
    target_[name] = function;
  }

 private:
  /// All methods share this one wrapper. A copy for each would make the addon a sixth larger.
  [[gnu::noinline]] void add_locked(
      const char* name, std::function<Napi::Value(Rank&, const Napi::CallbackInfo&)> method) {
    const auto call = [rank = rank_, method = std::move(method)](const Napi::CallbackInfo& info) {
      const Engine::LockGuard inside(rank->engine, rank->thread);
      rank->check_open();
      const Napi::Value result = method(*rank, info);
      rank->release_memory();
      return result;
    };
    target_[name] = Napi::Function::New(target_.Env(), call, name);
  }

  Napi::Object target_;
  std::shared_ptr<Rank> rank_;
};

void add_setup_methods(Methods& methods);
void add_operation_methods(Methods& methods);
void add_report_methods(Methods& methods);
void add_driver_methods(Methods& methods);
void add_window_methods(Methods& methods);
void add_guard_methods(Methods& methods);

}  // namespace tsmpi
