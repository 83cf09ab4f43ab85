// The calls on windows, and how a rank that has any stays ready to answer.
#include <sched.h>

#include <algorithm>
#include <utility>

#include "engine/engine.hpp"
#include "osc/mapped_access.hpp"
#include "util/cores.hpp"

namespace tsmpi {
namespace {

/// After it has served a peer, the rank leaves the engine to its driver in so many calls.
constexpr uint32_t kAlertCalls = 64;

}  // namespace

Windows& Engine::windows() {
  if (!one_sided_) {
    one_sided_ =
        std::make_unique<OneSided>(peers_, fragments_, *heap_, registration_cache_, counters_);
  }
  return one_sided_->windows;
}

void Engine::update_answering(const AnswerPolicy& policy) {
  bool has_peers = false;
  windows().for_each([&](const Window& window) { has_peers |= window.members.size() > 1; });
  answers_accesses_ = has_peers && driver_ && !helps_;
  answer_linger_ = policy.linger;
  alert_calls_ = 0;
  if (!answers_accesses_) return;
  if (!absence_watch_) {
    can_revoke_bias_ = RevocableBias::prepare();
    absence_watch_ =
        std::make_unique<AbsenceWatch>(polls_, policy.max_delay, [this] { hand_over(); });
  }
  // This sends the call's end through `leave`, which starts the watch.
  alert_calls_ = 1;
}

[[gnu::noinline]] void Engine::answer_claim(bool is_entering) {
  if (bias_.answer()) return absence_watch_->resume();
  if (!is_entering) return;
  biased_ = false;
  bias_.forget_revocation();
}

void Engine::hand_over() {
  using Outcome = RevocableBias::Outcome;
  const Outcome outcome = can_revoke_bias_ ? bias_.try_revoke() : Outcome::NotBiased;
  // Whoever has the lock resumes the watch.
  if (outcome == Outcome::Busy || (outcome == Outcome::NotBiased && !lock_.try_lock())) return;
  thread_ = nullptr;
  if (driver_) {
    spill();
    if (std::exchange(left_to_driver_, true)) driver_->on_enter();
    if (answers_accesses_) alert_calls_ = std::max(alert_calls_, 1U);
    driver_->on_leave({});
    if (sleepers_ > 0) rearm_for_sleepers();
  }
  lock_.unlock();
}

bool Engine::progress_windows() {
  const bool moved = one_sided_->server.has_backlog() && one_sided_->server.serve_backlog();
  const uint64_t served = counters_[Counter::ServedAccesses] + one_sided_->locks.served();
  if (std::exchange(last_served_, served) != served && answers_accesses_)
    alert_calls_ = kAlertCalls;
  return moved;
}

std::chrono::nanoseconds Engine::answer_linger() const {
  return alert_calls_ == kAlertCalls ? answer_linger_ : std::chrono::nanoseconds(0);
}

void Engine::apply_access(Target& target, const Access& access) {
  constexpr uint32_t kSpins = 256;
  uint32_t spins = 0;
  apply_mapped(target, access, peers_, [&] {
    if (++spins % kSpins != 0) return relax();
    // The holder may be waiting for this core. If it has been killed, only `disarm` shows that.
    disarm();
    if (!progress()) ::sched_yield();
  });
}

bool Engine::transfer_access(Target& target, const Access& access) {
  if (!one_sided_->transfers.start(target, access)) return false;
  // A transport posts its transfers as it is polled.
  progress();
  return true;
}

void Engine::send_access(Target& target, const Access& access) {
  one_sided_->messages.start(target, access);
}

void Engine::flush_window(int32_t id, Target& target) {
  completions().begin(id, CompletionQueue::kNoCount);
  thread_->timed_out = false;
  new_request_ |= id > kBlockingRequest;
  one_sided_->pending.flush(target, {.thread = thread_, .id = id});
  end_call(id);
}

void Engine::lock_window(Target& target, bool is_shared) {
  completions().begin(kBlockingRequest, CompletionQueue::kNoCount);
  thread_->timed_out = false;
  one_sided_->locks.lock(target, is_shared, {.thread = thread_, .id = kBlockingRequest});
  end_call(kBlockingRequest);
}

void Engine::unlock_window(Target& target, bool is_shared) {
  one_sided_->locks.unlock(target, is_shared);
  if (has_work()) advance(kStartBytes);
  // The next holder must not have to wait for this rank's next call.
  if (target.rank == target.window->rank && !loopback_.idle()) progress();
}

}  // namespace tsmpi
