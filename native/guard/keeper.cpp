#include "guard/keeper.hpp"

#include <unistd.h>

#include <algorithm>
#include <stdexcept>

#include "util/threads.hpp"

namespace tsmpi {
namespace {

bool has_failed(const Cover& cover) {
  return cover.ending && cover.ending->status != StatusCode::Done;
}

}  // namespace

Keeper::Keeper(Engine& engine, std::chrono::nanoseconds grace)
    : engine_(engine), grace_(grace), thread_(start_thread("tsmpi-keeper", [this] { run(); })) {}

Keeper::~Keeper() {
  {
    const std::scoped_lock inside(mutex_);
    stops_ = true;
  }
  changed_.notify_one();
  thread_.join();
}

void Keeper::adopt(Cover& cover, std::string call) {
  cover.has_returned = true;
  wards_.push_back({.cover = &cover, .call = std::move(call)});
  {
    const std::scoped_lock inside(mutex_);
    has_work_ = true;
  }
  changed_.notify_one();
}

void Keeper::forget(const Cover& cover) {
  std::erase_if(wards_, [&](const Ward& ward) { return ward.cover == &cover; });
}

void Keeper::run() {
  ask_for_short_slice();
  std::vector<int32_t> words(static_cast<size_t>(SharedBlock::Words));
  AppThread& caller = engine_.attach(words, -1);
  std::unique_lock inside(mutex_);
  while (true) {
    changed_.wait(inside, [&] { return has_work_ || stops_; });
    if (stops_) break;
    has_work_ = false;
    inside.unlock();
    const std::string failure = attend(caller);
    inside.lock();
    if (failure.empty() || changed_.wait_for(inside, grace_, [&] { return stops_; })) continue;
    [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, failure.data(), failure.size());
    ::_exit(1);
  }
  inside.unlock();
  engine_.detach(caller);
}

std::string Keeper::attend(AppThread& caller) {
  const auto failed = [&] {
    return std::ranges::find_if(wards_, [](const Ward& ward) { return has_failed(*ward.cover); });
  };
  const auto is_over = [&] {
    return failed() != wards_.end() || std::ranges::all_of(wards_, [](const Ward& ward) {
             return ward.cover->ending.has_value();
           });
  };
  try {
    const Engine::LockGuard call(engine_, caller);
    if (engine_.is_closed()) return {};
    engine_.work_behind(is_over, is_fence_awaited);
    if (const auto ward = failed(); ward != wards_.end())
      return "tsmpi: " + ward->call + " has failed after it returned: " +
             describe(ward->cover->ending.value_or(Completion{})) + ".\n";
  } catch (const std::runtime_error& error) {
    // A sleep ends so when the engine closes.
    return std::string("tsmpi: ") + error.what() + ".\n";
  }
  return {};
}

std::string Keeper::describe(const Completion& failure) {
  const std::string peer = "rank " + std::to_string(failure.peer);
  const std::string bytes = std::to_string(failure.bytes) + " bytes";
  switch (failure.status) {
    case StatusCode::PeerEnded: return peer + " has ended without making the matching call";
    case StatusCode::PeerLost:
      return peer + " cannot be reached: " + engine_.describe_loss(failure.peer);
    case StatusCode::Mismatched:
      return peer + " sent " + bytes + " where " + std::to_string(failure.tag) + " were expected";
    case StatusCode::Faulted: return engine_.describe_fault();
    case StatusCode::NoMemory: return bytes + " cannot be allocated or locked in memory";
    default: return peer + " gave up its side of a message";
  }
}

}  // namespace tsmpi
