#pragma once

#include <mutex>

namespace tsmpi {

/// Lets one thread at a time drive an engine. Until `share` is called it costs one branch.
class Gate {
 public:
  /// Called by the only thread so far, from outside the gate, before another learns of the engine.
  void share() { shared_ = true; }

  void lock() {
    if (shared_) [[unlikely]]
      mutex_.lock();
  }
  bool try_lock() { return !shared_ || mutex_.try_lock(); }
  void unlock() {
    if (shared_) [[unlikely]]
      mutex_.unlock();
  }

 private:
  bool shared_ = false;
  std::mutex mutex_;
};

}  // namespace tsmpi
