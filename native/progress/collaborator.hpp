#pragma once

#include <atomic>
#include <deque>
#include <memory>
#include <mutex>

#include "engine/engine.hpp"

namespace tsmpi {

/// The ranks of one process that advance each other's engines.
struct Team {
  struct Seat {
    /// Keeps the engine in place while a neighbour uses it.
    std::mutex mutex;
    Engine* engine = nullptr;
    std::atomic<int32_t> node = 0;
    /// Sequentially consistent: either a rank that lends finds a sleeper, or that finds the loan.
    std::atomic<bool> lent = false;
    std::atomic<bool> asleep = false;
    EventFd bell;
  };

  explicit Team(size_t size) : seats(size) {}

  std::deque<Seat> seats;
};

/// Spends a rank's idle waiting on the engines of its busy neighbours, and offers its own in turn.
class Collaborator final : public Driver {
 public:
  /// Neighbours with the same `node` are helped first.
  Collaborator(Engine& engine, std::shared_ptr<Team> team, size_t seat, int32_t node);
  ~Collaborator() override;

  void on_leave(bool new_request) override;
  void on_enter() override;
  bool help() override;
  bool before_sleep(std::vector<pollfd>& watched) override;
  void after_sleep() override;

 private:
  /// Whether `test` holds for another seat. Each rank starts with the one after its own.
  template <class Test>
  bool any_other(Test test);
  /// Whether the seat's engine can be borrowed, and `use` of it gives true.
  template <class Use>
  static bool borrow(Team::Seat& seat, Use use);

  Engine& engine_;
  std::shared_ptr<Team> team_;
  size_t place_;
  Team::Seat& own_;
};

}  // namespace tsmpi
