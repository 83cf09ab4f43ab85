#pragma once

#include <napi.h>

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "binding/guards.hpp"
#include "binding/heap_arrays.hpp"
#include "binding/uv_poll.hpp"
#include "binding/views.hpp"
#include "engine/engine.hpp"

namespace tsmpi {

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

  const std::shared_ptr<Engine> held;
  Engine& engine;
  AppThread& thread;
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
    const auto call = [rank = rank_, method](const Napi::CallbackInfo& info) {
      const Engine::LockGuard inside(rank->engine, rank->thread);
      rank->check_open();
      return method(*rank, info);
    };
    target_[name] = Napi::Function::New(target_.Env(), call, name);
  }

  /// For the calls on the fast path. It uses plain Node-API, which takes half the time of the C++
  /// wrapper. `kMethod` takes up to `kViews` typed arrays, of which it writes the first `kWritten`.
  /// `kDescribe` gives the same operation as a `Submission`, for the submission queue.
  template <size_t kViews, size_t kWritten,
            void (*kMethod)(Rank&, const std::array<Bytes, kViews>&),
            Submission (*kDescribe)(Rank&, const std::array<Bytes, kViews>&)>
  void add_quick(const char* name) {
    const auto call = [](napi_env env, napi_callback_info info) -> napi_value {
      size_t count = kViews;
      std::array<napi_value, kViews> arguments{};
      void* data = nullptr;
      napi_get_cb_info(env, info, &count, arguments.data(), nullptr, &data);
      Rank& rank = *static_cast<Rank*>(data);
      try {
        std::array<Bytes, kViews> views;
        for (size_t i = 0; i < std::min(count, kViews); i++)
          views[i] = view_of({env, arguments[i]});
        // Wait for protected pages first. A fault with the lock held would deadlock, because the
        // thread that unprotects the page needs the lock.
        if (has_protected_ranges()) [[unlikely]] {
          for (size_t i = 0; i < kViews; i++) wait_until_accessible(views[i], i < kWritten);
        }
        if (rank.engine.uses_submission_queue() && rank.engine.queue(kDescribe(rank, views)))
            [[unlikely]]
          return nullptr;
        const Engine::LockGuard inside(rank.engine, rank.thread);
        rank.check_open();
        kMethod(rank, views);
      } catch (const std::exception& error) {
        napi_throw_error(env, nullptr, error.what());
      }
      return nullptr;
    };
    napi_value made = nullptr;
    napi_create_function(target_.Env(), name, NAPI_AUTO_LENGTH, call, rank_.get(), &made);
    const Napi::Function function(target_.Env(), made);
    function.AddFinalizer([rank = rank_](Napi::Env, Rank*) {}, rank_.get());
    target_[name] = function;
  }

 private:
  Napi::Object target_;
  std::shared_ptr<Rank> rank_;
};

void add_setup_methods(Methods& methods);
void add_operation_methods(Methods& methods);
void add_report_methods(Methods& methods);
void add_driver_methods(Methods& methods);
void add_guard_methods(Methods& methods);

}  // namespace tsmpi
