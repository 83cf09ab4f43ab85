#include "progress/work_stealing_driver.hpp"

namespace tsmpi {

using Member = StealGroup::Member;

WorkStealingDriver::WorkStealingDriver(Pollable& engine, std::shared_ptr<StealGroup> group,
                                       size_t index, int32_t node)
    : Driver({.for_any_request = true, .helps = true}),
      engine_(engine),
      group_(std::move(group)),
      index_(index),
      own_(group_->members.at(index)) {
  const std::scoped_lock held(own_.mutex);
  own_.engine = &engine;
  own_.node = node;
}

WorkStealingDriver::~WorkStealingDriver() {
  const std::scoped_lock held(own_.mutex);
  own_.engine = nullptr;
  own_.stealable = own_.asleep = false;
}

template <class Test>
bool WorkStealingDriver::any_other(Test test) {
  const size_t size = group_->members.size();
  for (size_t step = 1; step < size; step++) {
    if (test(group_->members[(index_ + step) % size])) return true;
  }
  return false;
}

template <class Use>
bool WorkStealingDriver::try_with_engine(Member& member, Use use) {
  const std::unique_lock held(member.mutex, std::try_to_lock);
  if (!held || member.engine == nullptr) return false;
  const Pollable::TryGuard lock(*member.engine, Pollable::Caller::Thread);
  return lock && use(*member.engine);
}

void WorkStealingDriver::on_leave(PendingWork /*pending*/) {
  own_.stealable = true;
  wake_sleepers();
}

void WorkStealingDriver::wake_sleepers() {
  any_other([](Member& member) {
    if (member.asleep && member.asleep.exchange(false)) member.wakeup_fd.signal();
    return false;
  });
}

bool WorkStealingDriver::poll_other(Pollable& engine) {
  const bool was_armed = engine.is_armed();
  if (was_armed) engine.disarm();
  const bool moved = engine.poll();
  // A sleeper may rely on the engine's being armed, and this thief's own wait may end at any time.
  if (was_armed && any_other([](Member& member) { return member.asleep.load(); }) &&
      !engine.arm(Wake::Anything))
    wake_sleepers();
  return moved;
}

void WorkStealingDriver::on_enter() {
  own_.stealable = false;
  if (engine_.is_armed()) engine_.disarm();
}

bool WorkStealingDriver::help() {
  const auto steal = [&](bool near) {
    const bool moved = any_other([&](Member& member) {
      return member.stealable && (member.node == own_.node) == near &&
             try_with_engine(member, [&](Pollable& engine) {
               const bool any = poll_other(engine);
               // After its last request, a transport may still owe the peer an acknowledgement.
               if (!any && !engine.has_requests()) member.stealable = false;
               return any;
             });
    });
    if (moved) engine_.counters().add(near ? Counter::NearSteals : Counter::FarSteals);
    return moved;
  };
  return steal(true) || steal(false);
}

bool WorkStealingDriver::before_sleep(std::vector<pollfd>& watched) {
  own_.asleep = true;
  watched.push_back({.fd = own_.wakeup_fd.descriptor(), .events = POLLIN});
  return !any_other([&](Member& member) {
    return member.stealable && !try_with_engine(member, [&](Pollable& engine) {
             watched.push_back({.fd = engine.descriptor(), .events = POLLIN});
             return engine.arm(Wake::Anything);
           });
  });
}

void WorkStealingDriver::after_sleep() {
  own_.asleep = false;
  own_.wakeup_fd.clear();
}

}  // namespace tsmpi
