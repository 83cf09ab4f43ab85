#include "progress/collaborator.hpp"

namespace tsmpi {

using Seat = Team::Seat;

Collaborator::Collaborator(Engine& engine, std::shared_ptr<Team> team, size_t seat, int32_t node)
    : Driver({.for_any_request = true, .helps = true}),
      engine_(engine),
      team_(std::move(team)),
      place_(seat),
      own_(team_->seats.at(seat)) {
  const std::scoped_lock inside(own_.mutex);
  own_.engine = &engine;
  own_.node = node;
}

Collaborator::~Collaborator() {
  const std::scoped_lock inside(own_.mutex);
  own_.engine = nullptr;
  own_.lent = own_.asleep = false;
}

template <class Test>
bool Collaborator::any_other(Test test) {
  const size_t size = team_->seats.size();
  for (size_t step = 1; step < size; step++) {
    if (test(team_->seats[(place_ + step) % size])) return true;
  }
  return false;
}

template <class Use>
bool Collaborator::borrow(Seat& seat, Use use) {
  const std::unique_lock inside(seat.mutex, std::try_to_lock);
  if (!inside || seat.engine == nullptr) return false;
  const Engine::TryGuard loan(*seat.engine, Engine::TryGuard::Place::Thread);
  return loan && use(*seat.engine);
}

void Collaborator::on_leave(bool /*new_request*/) {
  own_.lent = true;
  any_other([](Seat& seat) {
    const bool wakes = seat.asleep && seat.asleep.exchange(false);
    if (wakes) seat.bell.ring();
    return wakes;
  });
}

void Collaborator::on_enter() {
  own_.lent = false;
  if (engine_.is_armed()) engine_.disarm();
}

bool Collaborator::help() {
  const auto steal = [&](bool near) {
    const bool moved = any_other([&](Seat& seat) {
      return seat.lent && (seat.node == own_.node) == near && borrow(seat, [&](Engine& engine) {
               if (engine.is_armed()) engine.disarm();
               const bool any = engine.progress_pass();
               if (!engine.has_requests()) seat.lent = false;
               return any;
             });
    });
    if (moved) engine_.counters().add(near ? Counter::NearSteals : Counter::FarSteals);
    return moved;
  };
  return steal(true) || steal(false);
}

bool Collaborator::before_sleep(std::vector<pollfd>& watched) {
  own_.asleep = true;
  watched.push_back({.fd = own_.bell.descriptor(), .events = POLLIN});
  return !any_other([&](Seat& seat) {
    return seat.lent && !borrow(seat, [&](Engine& engine) {
             watched.push_back({.fd = engine.descriptor(), .events = POLLIN});
             return engine.arm(Wake::Anything);
           });
  });
}

void Collaborator::after_sleep() {
  own_.asleep = false;
  own_.bell.silence();
}

}  // namespace tsmpi
