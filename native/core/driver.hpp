#pragma once

#include <poll.h>

#include <vector>

namespace tsmpi {

/// Makes progress on an engine while its rank is outside the library, under a `Pollable::TryGuard`.
/// The engine calls these methods, and the destructor, with its lock held.
class Driver {
 public:
  struct Traits {
    /// Whether it runs while any request is pending, and not only while one needs the processor.
    bool for_any_request = false;
    /// Whether it makes progress in signal handlers.
    bool uses_handlers = false;
    /// Whether it starts the operations that the rank submits while the driver holds the lock.
    bool uses_submission_queue = false;
    /// Whether `help` should be called while the rank is idle in a wait.
    bool helps = false;
    /// Whether it sleeps on the transports' events, and so can answer a peer at any time.
    bool waits_for_events = false;
  };

  struct PendingWork {
    /// Whether the rank has started a request since the last `on_leave`.
    bool new_request = false;
    /// Whether a pending collective asks for a progress thread that spins.
    bool spin_hint = false;
    /// Whether a pending collective asks for a progress thread on the rank's own processors.
    bool near_hint = false;
  };

  explicit Driver(Traits its_traits) : traits(its_traits) {}
  Driver(const Driver&) = delete;
  Driver& operator=(const Driver&) = delete;
  virtual ~Driver() = default;

  /// The rank is leaving the library with work pending, and is about to unlock.
  virtual void on_leave(PendingWork pending) = 0;
  /// The rank has entered the library again after `on_leave`, or another driver takes over.
  virtual void on_enter() = 0;

  /// Makes it safe to call `on_leave` in a signal handler.
  virtual void prepare() {}

  /// Withdraws an earlier `spin_hint`, for a collective that wants no spinning progress thread.
  virtual void stop_spinning() {}

  /// The rank is idle in a wait. Returns whether the driver made progress on another engine.
  virtual bool help() { return false; }
  /// The rank is about to sleep. Adds other descriptors that should wake it, or returns false to
  /// keep it awake.
  virtual bool before_sleep(std::vector<pollfd>& /*watched*/) { return true; }
  /// Called after every `before_sleep`.
  virtual void after_sleep() {}

  /// They must not change once an engine has the driver.
  Traits traits;
};

}  // namespace tsmpi
