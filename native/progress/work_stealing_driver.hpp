#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <mutex>

#include "core/driver.hpp"
#include "core/pollable.hpp"
#include "util/event_fd.hpp"

namespace tsmpi {

/// The ranks of one process, which poll each other's engines.
struct StealGroup {
  struct Member {
    /// Keeps the engine from being destroyed while another rank uses it.
    std::mutex mutex;
    Pollable* engine = nullptr;
    std::atomic<int32_t> node = 0;
    /// Sequentially consistent. A rank that sets `stealable` sees a sleeper and wakes it, or else
    /// the rank that sets `asleep` sees `stealable`.
    std::atomic<bool> stealable = false;
    std::atomic<bool> asleep = false;
    EventFd wakeup_fd;
  };

  explicit StealGroup(size_t size) : members(size) {}

  std::deque<Member> members;
};

/// While its rank is idle in a wait, polls the engines of the group's ranks that are computing.
/// While its rank computes, lets them poll its engine.
class WorkStealingDriver final : public Driver {
 public:
  /// Ranks on the same NUMA `node` are served first.
  WorkStealingDriver(Pollable& engine, std::shared_ptr<StealGroup> group, size_t index,
                     int32_t node);
  ~WorkStealingDriver() override;

  void on_leave(PendingWork pending) override;
  void on_enter() override;
  bool help() override;
  bool before_sleep(std::vector<pollfd>& watched) override;
  void after_sleep() override;

 private:
  /// Whether `test` holds for another member. Each rank starts with the member after itself.
  template <class Test>
  bool any_other(Test test);
  /// Calls `use` on the member's engine if it can be locked without waiting. Returns false if it
  /// cannot, and otherwise the result of `use`.
  template <class Use>
  static bool try_with_engine(StealGroup::Member& member, Use use);
  /// Wakes all, since any one may finish its own wait and leave before the work is done.
  void wake_sleepers();
  /// Makes one progress pass on another rank's engine, whose lock is held.
  bool poll_other(Pollable& engine);

  Pollable& engine_;
  std::shared_ptr<StealGroup> group_;
  size_t index_;
  StealGroup::Member& own_;
};

}  // namespace tsmpi
