#include "progress/sentry.hpp"

#include <array>

#include "util/threads.hpp"

namespace tsmpi {
namespace {

/// A thread that has been asked to spin goes to sleep once it has had nothing to do for this long.
constexpr Clock::duration kIdleSpin = std::chrono::milliseconds(10);

}  // namespace

Sentry::Sentry(Engine& engine, ThreadOptions options, std::function<void()> on_wake)
    : engine_(engine), options_(std::move(options)), on_wake_(std::move(on_wake)) {}

Sentry::Post::~Post() {
  if (!thread.joinable()) return;
  stops = true;
  bell.ring();
  thread.join();
}

bool Sentry::start() {
  if (post_ || failed_) return !failed_;
  try {
    post_ = std::make_unique<Post>();
    Post& post = *post_;
    post.poller.add(engine_.descriptor(), 0, nullptr);
    post.poller.add(post.ticker.descriptor(), EPOLLIN, &post.ticker);
    post.poller.add(post.bell.descriptor(), EPOLLIN, &post.bell);
    post.thread = start_thread("tsmpi-progress", [this, &post] { run(post); });
  } catch (const std::system_error&) {
    // Everything still moves inside the rank's calls.
    post_.reset();
    failed_ = true;
  }
  return !failed_;
}

void Sentry::watch() {
  watching_ = true;
  post_->poller.change(engine_.descriptor(), EPOLLIN | EPOLLONESHOT, nullptr);
}

void Sentry::unwatch() {
  if (!std::exchange(watching_, false)) return;
  post_->poller.change(engine_.descriptor(), 0, nullptr);
  engine_.disarm();
}

void Sentry::wake_after(Clock::duration delay) {
  if (delay.count() > 0) {
    post_->ticker.set(delay);
  } else {
    post_->bell.ring();
  }
}

void Sentry::cancel_delay() { post_->ticker.set({}); }

void Sentry::set_scheduling() const {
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

void Sentry::run(Post& post) {
  set_scheduling();
  std::array<epoll_event, 3> room{};
  bool near = false;
  for (Clock::time_point last = Clock::now();;) {
    const bool spins = Clock::now() - last < (manner().spins ? kIdleSpin : options_.spin);
    const std::span<epoll_event> events = post.poller.wait(room, spins ? 0 : -1);
    if (events.empty()) {
      ::sched_yield();
      continue;
    }
    for (const epoll_event& event : events) {
      if (event.data.ptr == &post.bell) post.bell.silence();
      if (event.data.ptr == &post.ticker) post.ticker.silence();
    }
    if (post.stops) return;
    engine_.counters().tally(Counter::Wakeups);
    if (manner().near != near && !options_.processors.empty()) {
      near = !near;
      bind_thread(0, near ? ranks_processors_ : options_.processors);
    }
    on_wake_();
    last = Clock::now();
  }
}

}  // namespace tsmpi
