#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "core/pollable.hpp"
#include "guard/guarded_call.hpp"

namespace tsmpi {

/// A thread that completes the collectives whose calls have returned early. A thread that touches a
/// protected page can only sleep, so these cannot be left to a driver, which may need that thread.
class GuardProgressThread {
 public:
  /// If a collective fails, there is no thread to throw to. After `grace`, the thread prints the
  /// cause and exits the process.
  GuardProgressThread(Attachable& engine, std::chrono::nanoseconds grace);
  GuardProgressThread(const GuardProgressThread&) = delete;
  GuardProgressThread& operator=(const GuardProgressThread&) = delete;
  /// The engine must have been closed first.
  ~GuardProgressThread();

  // With the engine's lock held.

  /// Takes over a collective. `call` names it in the message about a failure.
  void track(GuardedCall& guarded, std::string call);
  void untrack(const GuardedCall& guarded);

 private:
  struct PendingCall {
    const GuardedCall* guarded;
    std::string call;
  };

  void run();
  /// Makes progress until all pending calls have ended or one has failed. Returns the error
  /// message, or an empty string.
  std::string run_pending(AppThread& thread);

  Attachable& engine_;
  const std::chrono::nanoseconds grace_;
  std::vector<PendingCall> pending_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool has_work_ = false;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace tsmpi
