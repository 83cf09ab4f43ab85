#pragma once

#include <napi.h>

#include <algorithm>
#include <array>
#include <span>

#include "binding/rank.hpp"
#include "binding/views.hpp"

namespace tsmpi {

/// A call on the fast path. It uses plain Node-API, which takes half the time of the C++ wrapper.
///
/// An `Operation` takes up to `kViews` typed arrays, of which it writes the first `kWritten`: none
/// or one. The first `kHeld` are the program's, and are kept alive while it is pending. `run`
/// starts it. It may also have `describe`, which gives it as a `Submission` for the submission
/// queue, and `try_at_once`, which either finishes it or does nothing.
template <class Operation>
class QuickCall {
 public:
  [[gnu::flatten]] static napi_value call(napi_env env, napi_callback_info info) {
    size_t count = kViews;
    Arguments arguments;
    void* data = nullptr;
    napi_get_cb_info(env, info, &count, arguments.data(), nullptr, &data);
    Rank& rank = *static_cast<Rank*>(data);
    try {
      Views views;
      bool is_usual = !has_protected_ranges() && !rank.engine.uses_submission_queue();
      for (size_t i = 0; i < kViews && i < count; i++)
        is_usual &= rank.array_reader.read(arguments[i], views[i]) == Place::Fixed;
      if (is_usual && !is_unchecked_and_empty(rank, views)) [[likely]] {
        run(rank, views);
        if (is_pending(rank)) hold_fixed(rank, env, arguments, count);
      } else {
        call_unusual(rank, env, std::span(arguments).first(std::min(count, kViews)));
      }
    } catch (const std::exception& error) {
      napi_throw_error(env, nullptr, error.what());
    }
    return nullptr;
  }

 private:
  static constexpr size_t kViews = Operation::kViews;
  using Arguments = std::array<napi_value, kViews>;
  using Views = std::array<Bytes, kViews>;
  using Place = ArrayReader::Place;

  static void run(Rank& rank, const Views& views) {
    const Engine::LockGuard inside(rank.engine, rank.thread);
    rank.check_open();
    Operation::run(rank, views);
    rank.release_memory();
  }

  static bool is_pending(const Rank& rank) {
    return Operation::kHeld > 0 && rank.thread.completions.status() == StatusCode::Pending;
  }

  static void assign(Rank& rank, HeldMemory::Addresses stores) {
    const int32_t plan = Operation::kHeld > 1 ? rank.argument(Argument::Plan) : HeldMemory::kNoPlan;
    rank.memory.assign(rank.argument(Argument::Request), stores, plan);
  }

  [[gnu::noinline]] static const void* add_store(Rank& rank, napi_env env, napi_value array) {
    return rank.memory.add(backing_store_of({env, array}));
  }

  /// Keeps the memory of a pending operation alive. All its arrays are `Fixed`.
  static void hold_fixed(Rank& rank, napi_env env, const Arguments& arguments, size_t count) {
    HeldMemory::Addresses stores{};
    for (size_t i = 0; i < Operation::kHeld && i < count; i++) {
      stores[i] = rank.array_reader.store_of(arguments[i]);
      if (!rank.memory.contains(stores[i])) [[unlikely]]
        add_store(rank, env, arguments[i]);
    }
    assign(rank, stores);
  }

  static void hold_unusual(Rank& rank, napi_env env, std::span<const napi_value> arguments,
                           const Views& views) {
    HeldMemory::Addresses stores{};
    for (size_t i = 0; i < Operation::kHeld && i < arguments.size(); i++) {
      if (!rank.staging.is_staged(i, views[i]) && !rank.staging.is_staged(0, views[i]))
        stores[i] = add_store(rank, env, arguments[i]);
    }
    assign(rank, stores);
  }

  /// Such an array may have been detached, which TypeScript must find out.
  static bool is_unchecked_and_empty(const Rank& rank, const Views& views) {
    if constexpr (kViews == 1)
      return views[0].empty() && has(rank.argument(Argument::Flags), Flag::Unchecked);
    return false;
  }

  /// For a value that the `ArrayReader` does not know: whether the call's flags rule it out.
  static bool is_declined(const Rank& rank, const Napi::Value& value) {
    const int32_t flags = rank.argument(Argument::Flags);
    return (has(flags, Flag::Unchecked) && !value.IsTypedArray()) ||
           (has(flags, Flag::FixedBuffers) && is_resizable(value));
  }

  static bool is_resizable(const Napi::Value& array) {
    return array.As<Napi::Object>().Get("buffer").As<Napi::Object>().Get("resizable").ToBoolean();
  }

  /// Whether the operation has finished, with no need for its arrays to stay in place.
  static bool finishes_at_once(Rank& rank, const Views& views) {
    if constexpr (requires { Operation::try_at_once(rank, views); }) {
      if (rank.engine.uses_submission_queue()) return false;
      const Engine::LockGuard inside(rank.engine, rank.thread);
      rank.check_open();
      return Operation::try_at_once(rank, views);
    }
    return false;
  }

  /// Gives each array bytes that stay in place for as long as the operation may use them. Returns
  /// false if the call is over.
  static bool fix_arrays(Rank& rank, napi_env env, std::span<const napi_value> arguments,
                         Views& views) {
    const bool blocks = rank.argument(Argument::Request) == kBlockingRequest;
    for (size_t i = 0; i < arguments.size(); i++) {
      const Place place = rank.array_reader.read(arguments[i], views[i]);
      if (place == Place::Fixed) continue;
      const Napi::Value array(env, arguments[i]);
      if (i > 0 && rank.staging.is_staged(0, views[0]) && array.StrictEquals({env, arguments[0]})) {
        views[i] = views[0];
        continue;
      }
      // Moving the bytes out of V8's heap pays only for an array that the program uses again.
      if (place == Place::Movable && !rank.array_reader.is_repeated(arguments[i])) {
        if (finishes_at_once(rank, views)) return false;
        // A blocking call returns for each upcall, and the array may move then.
        if (blocks) {
          rank.staging.stage(i, views[i]);
          continue;
        }
      } else if (place == Place::Unknown && is_declined(rank, array)) {
        rank.thread.completions.set_status(StatusCode::Declined);
        return false;
      }
      views[i] = view_of(array);
      if (place == Place::Unknown && blocks && rank.has_operators && is_resizable(array))
        rank.staging.stage(i, views[i]);
    }
    return true;
  }

  /// For arrays that can move or be resized, for protected pages, and for the submission queue.
  [[gnu::noinline]] static void call_unusual(Rank& rank, napi_env env,
                                             std::span<const napi_value> arguments) {
    Views views;
    if (!fix_arrays(rank, env, arguments, views)) return;
    if (is_unchecked_and_empty(rank, views))
      return rank.thread.completions.set_status(StatusCode::Declined);
    // Wait for protected pages first. A fault with the lock held would deadlock, because the thread
    // that unprotects the page needs the lock.
    if (has_protected_ranges()) {
      for (size_t i = 0; i < kViews; i++) wait_until_accessible(views[i], i < Operation::kWritten);
    }
    if constexpr (requires { Operation::describe(rank, views); }) {
      if (rank.engine.uses_submission_queue() &&
          rank.engine.queue(Operation::describe(rank, views)))
        return hold_unusual(rank, env, arguments, views);
    }
    run(rank, views);
    if (is_pending(rank)) hold_unusual(rank, env, arguments, views);
    if (Operation::kWritten == 0 || arguments.empty() || !rank.staging.is_staged(0, views[0]))
      return;
    if (rank.thread.completions.status() == StatusCode::Pending) {
      rank.thread.completions.argument(Argument::Staged) = 1;
    } else {
      rank.unstage({env, arguments[0]});
    }
  }
};

}  // namespace tsmpi
