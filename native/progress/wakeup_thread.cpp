#include "progress/wakeup_thread.hpp"

#include <array>

#include "util/threads.hpp"

namespace tsmpi {
namespace {

/// With the hint to spin, the thread sleeps after it has been idle for this long.
constexpr Clock::duration kIdleSpin = std::chrono::milliseconds(10);

}  // namespace

WakeupThread::WakeupThread(Pollable& engine, ThreadOptions options, std::function<void()> on_wake)
    : engine_(engine), options_(std::move(options)), on_wake_(std::move(on_wake)) {}

WakeupThread::State::~State() {
  if (!thread.joinable()) return;
  stopping = true;
  wakeup_fd.signal();
  thread.join();
}

bool WakeupThread::start() {
  if (state_ || failed_) return !failed_;
  try {
    state_ = std::make_unique<State>();
    State& state = *state_;
    state.poller.add(engine_.descriptor(), 0, nullptr);
    state.poller.add(state.timer_fd.descriptor(), EPOLLIN, &state.timer_fd);
    state.poller.add(state.wakeup_fd.descriptor(), EPOLLIN, &state.wakeup_fd);
    state.thread = start_thread("tsmpi-progress", [this, &state] { run(state); });
  } catch (const std::system_error&) {
    // Without the thread, operations still advance inside the rank's calls.
    state_.reset();
    failed_ = true;
  }
  return !failed_;
}

void WakeupThread::watch() {
  watching_ = true;
  state_->poller.change(engine_.descriptor(), EPOLLIN | EPOLLONESHOT, nullptr);
}

void WakeupThread::unwatch() {
  if (!std::exchange(watching_, false)) return;
  state_->poller.change(engine_.descriptor(), 0, nullptr);
  engine_.disarm();
}

void WakeupThread::wake_after(Clock::duration delay) {
  if (delay.count() > 0) {
    state_->timer_fd.set(delay);
  } else {
    state_->wakeup_fd.signal();
  }
}

void WakeupThread::cancel_delay() { state_->timer_fd.set({}); }

void WakeupThread::set_scheduling() const {
  if (!options_.processors.empty()) bind_thread(0, options_.processors);
  // The lowest real-time priority is above every ordinary thread, and below the kernel's own.
  const sched_param priority{.sched_priority = ::sched_get_priority_min(options_.policy)};
  if (options_.policy != SCHED_OTHER &&
      ::pthread_setschedparam(::pthread_self(), options_.policy, &priority) == 0) {
    engine_.counters().tally(Counter::RealTime);
  } else {
    ask_for_short_slice();
  }
}

void WakeupThread::run(State& state) {
  set_scheduling();
  std::array<epoll_event, 3> event_buffer{};
  bool near = false;
  for (Clock::time_point last = Clock::now();;) {
    const bool spins = Clock::now() - last < (hints().spins ? kIdleSpin : options_.spin);
    const std::span<epoll_event> events = state.poller.wait(event_buffer, spins ? 0 : -1);
    if (events.empty()) {
      ::sched_yield();
      continue;
    }
    for (const epoll_event& event : events) {
      if (event.data.ptr == &state.wakeup_fd) state.wakeup_fd.clear();
      if (event.data.ptr == &state.timer_fd) state.timer_fd.clear();
    }
    if (state.stopping) return;
    engine_.counters().tally(Counter::Wakeups);
    if (hints().near != near && !options_.processors.empty()) {
      near = !near;
      bind_thread(0, near ? ranks_processors_ : options_.processors);
    }
    on_wake_();
    last = Clock::now();
  }
}

}  // namespace tsmpi
