#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "engine/engine.hpp"
#include "guard/cover.hpp"

namespace tsmpi {

/// A thread that sees to the end the collectives whose calls have returned. A thread at a fence can
/// do nothing but sleep, so they cannot be left to a progress engine, which may need that thread.
class Keeper {
 public:
  /// If one fails, nobody is left to throw: after `grace`, it ends the process with the cause.
  Keeper(Engine& engine, std::chrono::nanoseconds grace);
  Keeper(const Keeper&) = delete;
  Keeper& operator=(const Keeper&) = delete;
  /// Comes after the engine has closed.
  ~Keeper();

  // Inside the engine's gate.

  /// `call` is how a message about its failure starts.
  void adopt(Cover& cover, std::string call);
  void forget(const Cover& cover);

 private:
  struct Ward {
    const Cover* cover;
    std::string call;
  };

  void run();
  /// Returns what has failed, or nothing.
  std::string attend(AppThread& caller);
  [[nodiscard]] std::string describe(const Completion& failure);

  Engine& engine_;
  const std::chrono::nanoseconds grace_;
  std::vector<Ward> wards_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool has_work_ = false;
  bool stops_ = false;
  std::thread thread_;
};

}  // namespace tsmpi
