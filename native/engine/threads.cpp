// How an engine passes between its rank's thread, a driver, and threads that have attached.
#include <algorithm>
#include <mutex>
#include <stdexcept>
#include <thread>

#include "engine/engine.hpp"

namespace tsmpi {

void Engine::set_driver(std::unique_ptr<Driver> driver) {
  driver_ = std::move(driver);
  const Driver::Traits traits = driver_ ? driver_->traits : Driver::Traits{};
  helps_ = traits.helps;
  // An order must not overtake the call of another thread that the program has put before it.
  uses_submission_queue_ = traits.uses_submission_queue && !shared_;
  pml_.transfers().register_early(traits.uses_handlers ? std::span(transports_)
                                                       : std::span<tsmpi_transport*>());
}

void Engine::share() {
  if (shared_) return;
  shared_ = true;
  retained_ = uses_submission_queue_ = false;
}

void Engine::enter() {
  lock_.lock();
  if (closed_) return;
  caller_ = nullptr;
  if (std::exchange(lent_, false)) driver_->on_enter();
  const bool resumed = pml_.transfers().resume_put_off();
  if (carry_out_orders() || resumed) advance(kStartBytes);
}

void Engine::leave() {
  // A call that returns only to be served, or after a nap, comes straight back.
  const bool lends =
      driver_ && (driver_->traits.for_any_request ? has_requests() : needs_progress()) &&
      caller_->find(kBlockingRequest) == nullptr && !caller_->timed_out &&
      collectives_.hints().count(Flag::NoAsyncProgress) < std::max(pml_.callers_requests(), 1);
  if (lends) {
    lent_ = true;
    driver_->on_leave(std::exchange(new_request_, false));
  }
  if (sleepers_ > 0) arm_for_sleepers();
  if (!shared_) retained_ = !lends;
  if (!retained_) lock_.unlock();
}

void Engine::step_out() {
  if (sleepers_ > 0) arm_for_sleepers();
  lock_.unlock();
}

void Engine::step_in(AppThread& caller) {
  enter();
  caller_ = &caller;
  if (closed_) throw std::runtime_error("the rank has ended");
}

Engine::TryGuard::TryGuard(Engine& engine, Place place)
    : engine_(engine.lock_.try_lock() ? &engine : nullptr) {
  if (engine_ == nullptr) return;
  engine.caller_ = nullptr;
  if (place == Place::Handler) {
    engine.set_in_handler(true);
  } else {
    engine.pml_.transfers().resume_put_off();
    // A rank that sleeps is in its wait already, and nothing would wake it for those steps.
    engine.scheduler_.close_lanes(engine.sleepers_ > 0 ? 0 : static_cast<int32_t>(Lane::Wait),
                                  true);
  }
}

Engine::TryGuard::~TryGuard() {
  if (engine_ == nullptr) return;
  if (engine_->sleepers_ > 0) engine_->arm_for_sleepers();
  engine_->scheduler_.close_lanes(0, false);
  engine_->set_in_handler(false);
  engine_->lock_.unlock();
}

void Engine::set_in_handler(bool in_handler) {
  if (counters_.timeline) counters_.timeline->in_handler = in_handler;
  for (tsmpi_transport* transport : transports_) {
    transport->in_handler = static_cast<int32_t>(in_handler);
    transport->put_off = 0;
  }
}

bool Engine::has_put_off() const {
  return pml_.transfers().has_put_off() ||
         std::ranges::any_of(transports_,
                             [](const auto* transport) { return transport->put_off != 0; });
}

bool Engine::progress_pass() {
  const bool ordered = carry_out_orders();
  return progress() || ordered;
}

void Engine::ring_sleepers(bool all) {
  const auto ring = [&](AppThread& caller) {
    if (!caller.asleep || !(all || caller.wake_on_any_progress || caller.completions.satisfied()))
      return;
    caller.asleep = false;
    caller.rung = true;
    sleepers_--;
    caller.bell.ring();
  };
  ring(main_thread_);
  std::ranges::for_each(attached_, ring);
}

void Engine::arm_for_sleepers() {
  if (!arm(Wake::Anything)) return ring_sleepers(true);
  const auto has_news = [](const AppThread& caller) {
    return caller.asleep && caller.completions.satisfied();
  };
  if (has_news(main_thread_) || std::ranges::any_of(attached_, has_news)) ring_sleepers(false);
}

AppThread& Engine::attach(std::span<int32_t> words, int wait_timeout_ms) {
  const std::scoped_lock inside(lock_);
  return attached_.emplace_back(words, wait_timeout_ms);
}

void Engine::detach(AppThread& caller) {
  constexpr std::chrono::milliseconds kPause{1};
  while (true) {
    const LockGuard call(*this, caller);
    wake_up();
    for (Request* request : caller.requests) {
      if (request != nullptr && !closed_) abandon(*request);
    }
    if (closed_ || std::ranges::count(caller.requests, nullptr) == std::ssize(caller.requests)) {
      caller_ = &main_thread_;
      attached_.remove_if([&](const AppThread& other) { return &other == &caller; });
      return;
    }
    if (!progress()) std::this_thread::sleep_for(kPause);
  }
}

void Engine::close() {
  const LockGuard call(*this, main_thread_);
  if (std::exchange(closed_, true)) return;
  set_driver(nullptr);
  ring_sleepers(true);
  registration_cache_.revoke_all();
  transports_.clear();
}

}  // namespace tsmpi
