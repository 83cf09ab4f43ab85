#include "progress/driver_selector.hpp"

#include <algorithm>

namespace tsmpi {
namespace {

constexpr auto kRelaxed = std::memory_order_relaxed;
/// In microseconds. It keeps a delay in nanoseconds from overflowing.
constexpr int64_t kLongestDelay = 1'000'000'000'000;
constexpr int64_t kShortestStandby = 20;

int64_t in_microseconds(std::optional<Clock::duration> time) {
  return time ? std::chrono::duration_cast<std::chrono::microseconds>(*time).count() : 0;
}

}  // namespace

int64_t Pacing::evaluate(const ProgressPolicy::Decision& decision) const {
  const int64_t passes = selector_.passes_.load(kRelaxed);
  const int64_t idle_passes = selector_.idle_passes_.load(kRelaxed);
  const auto place = static_cast<size_t>(std::min(passes, idle_passes + 1));
  const bool needs_clock = decision.reads(ProgressVariable::TimeAway);
  return decision.evaluate(
      {selector_.pending_bytes_.load(kRelaxed),
       needs_clock ? in_microseconds(selector_.time_outside_.length()) : 0, passes, idle_passes,
       last_delay_.load(kRelaxed), misses_.load(kRelaxed), longest_away_.load(kRelaxed),
       place < policy_.listed_delays.size() ? policy_.listed_delays[place] : -1});
}

Clock::duration Pacing::delay() const {
  int64_t time = std::clamp<int64_t>(evaluate(policy_.delay), 0, kLongestDelay);
  if (is_on_standby())
    time = std::max(time, kShortestStandby + 3 * in_microseconds(time_away()) / 2);
  return std::chrono::microseconds(time);
}

Clock::duration Pacing::begin_delay() {
  const Clock::duration time = delay();
  current_delay_.store(in_microseconds(time), kRelaxed);
  longest_away_.store(0, kRelaxed);
  return time;
}

void Pacing::count_miss() {
  last_delay_.store(current_delay_.load(kRelaxed), kRelaxed);
  misses_.fetch_add(1, kRelaxed);
}

void Pacing::count_pass(bool moved) {
  last_delay_.store(current_delay_.load(kRelaxed), kRelaxed);
  misses_.store(0, kRelaxed);
  selector_.passes_.fetch_add(1, kRelaxed);
  selector_.idle_passes_.store(moved ? 0 : selector_.idle_passes_.load(kRelaxed) + 1, kRelaxed);
}

bool Pacing::after_pass(const PassResult& pass) {
  count_pass(pass.moved);
  selector_.pending_bytes_.store(static_cast<int64_t>(selector_.engine_.pending_bytes()), kRelaxed);
  if (pass.end == PassResult::End::Finished || selector_.find_applying() == this || !time_away())
    return true;
  driver_->on_enter();
  Pacing* next = selector_.select();
  if (next != nullptr && next->may_start_anywhere_) next->driver_->on_leave(selector_.pending_);
  return false;
}

DriverSelector::~DriverSelector() {
  // A driver's thread may evaluate the policies of the others.
  for (Pacing& pacing : drivers_) pacing.driver_.reset();
}

void DriverSelector::combine_traits() {
  const Pacing& last = drivers_.back();
  const bool is_always_driven = last.policy_.when.is_constant() && last.applies();
  is_fixed_ = is_always_driven && drivers_.size() == 1;
  const auto count = [&](bool Traits::*trait) {
    return static_cast<size_t>(std::ranges::count_if(
        drivers_, [&](const Pacing& pacing) { return pacing.driver_->traits.*trait; }));
  };
  // An operation in the submission queue gets past the selection.
  traits = {
      .uses_handlers = count(&Traits::uses_handlers) > 0,
      .uses_submission_queue = is_fixed_ && count(&Traits::uses_submission_queue) > 0,
      .waits_for_events = is_always_driven && count(&Traits::waits_for_events) == drivers_.size()};
}

void DriverSelector::prepare_for_handlers() {
  is_prepared_ = true;
  for (Pacing& pacing : drivers_) {
    // A first driver that is for many pending bytes needs no thread until a call has left so many.
    const ProgressPolicy::Decision& when = pacing.policy_.when;
    if (&pacing == &drivers_.front() && when.reads_only(ProgressVariable::PendingBytes) &&
        when.evaluate({}) == 0)
      continue;
    if (traits.uses_handlers) pacing.driver_->prepare();
    pacing.may_start_anywhere_ = true;
  }
}

Pacing* DriverSelector::find_applying() {
  if (is_fixed_) return &drivers_.front();
  const auto found = std::ranges::find_if(drivers_, &Pacing::applies);
  return found != drivers_.end() ? &*found : nullptr;
}

Pacing* DriverSelector::select() {
  Pacing* next = find_applying();
  if (next == nullptr) {
    const auto found = std::ranges::find_if(drivers_, &Pacing::can_stand_by);
    if (found != drivers_.end()) next = &*found;
  }
  if (in_charge_.load(kRelaxed) != next) in_charge_.store(next);
  return next;
}

void DriverSelector::on_leave(PendingWork pending) {
  if (!is_prepared_) prepare_for_handlers();
  pending_ = pending;
  if (pending.new_request) {
    passes_.store(0, kRelaxed);
    idle_passes_.store(0, kRelaxed);
  }
  pending_bytes_.store(static_cast<int64_t>(engine_.pending_bytes()), kRelaxed);
  Pacing* next = select();
  if (next == nullptr) return;
  time_outside_.begin();
  next->may_start_anywhere_ = true;
  next->driver_->on_leave(pending);
}

void DriverSelector::on_enter() {
  Pacing* pacing = in_charge_.load(kRelaxed);
  if (pacing != nullptr && pacing->misses_.load(kRelaxed) > 0) {
    const int64_t away = in_microseconds(time_outside_.length());
    if (away > pacing->longest_away_.load(kRelaxed)) pacing->longest_away_.store(away, kRelaxed);
  }
  time_outside_.end();
  if (pacing != nullptr) pacing->driver_->on_enter();
}

void DriverSelector::stop_spinning() {
  pending_.spin_hint = false;
  for (Pacing& pacing : drivers_) pacing.driver_->stop_spinning();
}

}  // namespace tsmpi
