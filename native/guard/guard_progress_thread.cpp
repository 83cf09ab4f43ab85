#include "guard/guard_progress_thread.hpp"

#include <unistd.h>

#include <algorithm>
#include <stdexcept>

#include "util/threads.hpp"

namespace tsmpi {
namespace {

bool has_failed(const GuardedCall& guarded) {
  return guarded.completion && guarded.completion->status != StatusCode::Done;
}

}  // namespace

GuardProgressThread::GuardProgressThread(Attachable& engine, std::chrono::nanoseconds grace)
    : engine_(engine), grace_(grace), thread_(start_thread("tsmpi-guard", [this] { run(); })) {}

GuardProgressThread::~GuardProgressThread() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_one();
  thread_.join();
}

void GuardProgressThread::track(GuardedCall& guarded, std::string call) {
  guarded.has_returned = true;
  guarded.returned_at = Timeline::now();
  engine_.counters().add(Counter::EarlyReturns);
  pending_.push_back({.guarded = &guarded, .call = std::move(call)});
  {
    const std::scoped_lock lock(mutex_);
    has_work_ = true;
  }
  changed_.notify_one();
}

void GuardProgressThread::untrack(const GuardedCall& guarded) {
  std::erase_if(pending_, [&](const PendingCall& pending) { return pending.guarded == &guarded; });
}

void GuardProgressThread::run() {
  ask_for_short_slice();
  std::vector<int32_t> words(static_cast<size_t>(SharedBlock::Words));
  AppThread& thread = engine_.attach(words, -1);
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [&] { return has_work_ || stopping_; });
    if (stopping_) break;
    has_work_ = false;
    lock.unlock();
    const std::string failure = run_pending(thread);
    lock.lock();
    if (failure.empty() || changed_.wait_for(lock, grace_, [&] { return stopping_; })) continue;
    [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, failure.data(), failure.size());
    ::_exit(1);
  }
  lock.unlock();
  engine_.detach(thread);
}

std::string GuardProgressThread::run_pending(AppThread& thread) {
  const auto failed = [&] {
    return std::ranges::find_if(
        pending_, [](const PendingCall& pending) { return has_failed(*pending.guarded); });
  };
  const auto is_over = [&] {
    return failed() != pending_.end() ||
           std::ranges::all_of(pending_, [](const PendingCall& pending) {
             return pending.guarded->completion.has_value();
           });
  };
  std::string message;
  try {
    engine_.with_lock(thread, [&] {
      engine_.work_behind(is_over, has_blocked_threads);
      if (const auto pending = failed(); pending != pending_.end())
        message = "tsmpi: " + pending->call + " has failed after it returned: " +
                  engine_.describe_failure(pending->guarded->completion.value_or(Completion{})) +
                  ".\n";
    });
  } catch (const std::runtime_error& error) {
    // A sleep throws this if the engine is closed meanwhile.
    return std::string("tsmpi: ") + error.what() + ".\n";
  }
  return message;
}

}  // namespace tsmpi
