#pragma once

#include <poll.h>

#include <vector>

namespace tsmpi {

/// A mechanism that advances an engine while its rank is outside the library. It gets in with an
/// `Engine::TryGuard`. The engine calls it, and destroys it, from inside the gate.
class Driver {
 public:
  struct Traits {
    /// Whether it wants the engine while any request is pending, and not only one that needs it.
    bool for_any_request = false;
    bool uses_handlers = false;
    /// Whether it carries out the operations that were queued while it had the engine.
    bool uses_submission_queue = false;
    /// Whether it has a use for the time in which its own rank waits.
    bool helps = false;
  };

  explicit Driver(Traits its_traits) : traits(its_traits) {}
  Driver(const Driver&) = delete;
  Driver& operator=(const Driver&) = delete;
  virtual ~Driver() = default;

  /// The rank is leaving. `new_request` says whether it has started one since it last left.
  virtual void on_leave(bool new_request) = 0;
  /// The rank is back.
  virtual void on_enter() = 0;

  /// A collective wants no helper spinning, though an earlier one has left it so.
  virtual void stop_spinning() {}

  /// The rank waits, and has nothing to do. Returns whether something else has moved.
  virtual bool help() { return false; }
  /// The rank is about to sleep. Adds what else should wake it, or returns false to keep it up.
  virtual bool before_sleep(std::vector<pollfd>& /*watched*/) { return true; }
  /// Follows every `before_sleep`.
  virtual void after_sleep() {}

  const Traits traits;
};

}  // namespace tsmpi
