#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <span>
#include <string>

#include "core/app_thread.hpp"
#include "core/counters.hpp"

namespace tsmpi {

/// Which events make an armed engine's descriptor readable.
enum class Wake : uint8_t { Solicited, SolicitedOrCompletion, Anything };

/// The engine as a progress driver sees it. A method needs the engine's lock unless it says
/// otherwise. A driver holds that lock in a `TryGuard`, and while the engine is calling it.
class Pollable {
 public:
  /// Where a driver runs. A signal handler cannot register memory or connect to a peer.
  enum class Caller : uint8_t { Thread, SignalHandler };

  /// Takes the engine's lock without waiting. It is false if another thread holds or awaits it.
  class TryGuard {
   public:
    TryGuard(Pollable& engine, Caller caller)
        : engine_(engine.try_enter(caller) ? &engine : nullptr) {}
    TryGuard(const TryGuard&) = delete;
    TryGuard& operator=(const TryGuard&) = delete;
    ~TryGuard() {
      if (engine_ != nullptr) engine_->leave_after_try();
    }

    explicit operator bool() const { return engine_ != nullptr; }

   private:
    Pollable* engine_;
  };

  Pollable() = default;
  Pollable(const Pollable&) = delete;
  Pollable& operator=(const Pollable&) = delete;
  virtual ~Pollable() = default;

  /// Starts the queued submissions, polls the transports once, and runs the steps that are ready.
  /// Returns whether anything moved.
  virtual bool poll() = 0;
  /// Whether a pending operation has work for this rank's processor, now or later.
  [[nodiscard]] virtual bool needs_progress() const = 0;
  /// Whether a peer may need an answer at any time, even while no operation is pending.
  [[nodiscard]] virtual bool must_answer() const = 0;
  /// How long it is worth polling for a peer's next access, if one has just been served.
  [[nodiscard]] virtual std::chrono::nanoseconds answer_linger() const = 0;
  [[nodiscard]] virtual bool has_requests() const = 0;
  /// The total length of the program's pending operations.
  [[nodiscard]] virtual uint64_t pending_bytes() const = 0;
  /// Whether another thread is waiting for the lock.
  [[nodiscard]] virtual bool is_contended() const = 0;
  /// Whether there is work that a signal handler could not do.
  [[nodiscard]] virtual bool has_deferred_work() const = 0;
  /// Whether the submission queue holds anything. It does not need the lock.
  [[nodiscard]] virtual bool has_submissions() const = 0;

  /// Makes `descriptor` readable on the next such event. Returns false if there is work already, in
  /// which case the caller must not sleep.
  virtual bool arm(Wake wake) = 0;
  virtual void disarm() = 0;
  /// Not virtual, because a driver may ask on every call into the library.
  [[nodiscard]] bool is_armed() const { return armed_; }
  /// It does not need the lock.
  [[nodiscard]] virtual int descriptor() const = 0;

  /// Without the lock, only `Counters::tally` may be used.
  [[nodiscard]] virtual Counters& counters() = 0;

 protected:
  bool armed_ = false;

 private:
  virtual bool try_enter(Caller caller) = 0;
  virtual void leave_after_try() = 0;
};

/// The engine as seen by a native thread that waits in it, as an application thread does.
class Attachable : public Pollable {
 public:
  // Without the lock.

  /// `words` is the thread's argument block. A `wait_timeout_ms` of -1 means none.
  virtual AppThread& attach(std::span<int32_t> words, int wait_timeout_ms) = 0;
  /// Returns once the engine has stopped using the thread's buffers.
  virtual void detach(AppThread& thread) = 0;
  /// Calls `body` with the lock held for `thread`, unless the engine has been closed.
  virtual void with_lock(AppThread& thread, const std::function<void()>& body) = 0;

  // Inside `with_lock`.

  /// Makes progress until `done()` holds. The thread may share a core with the computation, so it
  /// sleeps as soon as nothing moves, unless `is_awaited()`.
  virtual void work_behind(const std::function<bool()>& done, bool (*is_awaited)()) = 0;
  /// Why a request has failed, as a sentence without its full stop.
  [[nodiscard]] virtual std::string describe_failure(const Completion& failure) = 0;
};

}  // namespace tsmpi
