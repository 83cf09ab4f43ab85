#include "launch/signal_watch.hpp"

#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <mutex>

#include "util/descriptor.hpp"

namespace tsmpi {
namespace {

using Handler = void (*)(int);

struct Watch {
  std::atomic<uint32_t> count;
  std::atomic<Handler> chained;
  /// `mutex` guards these two.
  uint32_t watchers;
  struct sigaction before;
};

std::array<Watch, NSIG> watches{};
std::mutex mutex;

Watch& watch_of(int number) { return watches.at(static_cast<size_t>(number)); }

void handle(int number) {
  Watch& watch = watches[static_cast<size_t>(number)];
  // Relaxed: neither value publishes any other.
  watch.count.fetch_add(1, std::memory_order_relaxed);
  if (const Handler chained = watch.chained.load(std::memory_order_relaxed)) chained(number);
}

struct sigaction action_of(int number) {
  struct sigaction present {};
  if (::sigaction(number, nullptr, &present) != 0) throw_errno("sigaction");
  return present;
}

}  // namespace

void watch_signal(int number, bool chains) {
  const std::scoped_lock lock(mutex);
  Watch& watch = watch_of(number);
  if (const struct sigaction present = action_of(number); present.sa_handler != handle) {
    const bool is_plain_function = (present.sa_flags & SA_SIGINFO) == 0 &&
                                   present.sa_handler != SIG_DFL && present.sa_handler != SIG_IGN;
    watch.before = present;
    watch.chained.store(chains && is_plain_function ? present.sa_handler : nullptr,
                        std::memory_order_relaxed);
    struct sigaction action {};
    action.sa_handler = handle;
    action.sa_flags = SA_RESTART;
    // libuv's handler takes a lock, and so relies on no other signal interrupting it.
    ::sigfillset(&action.sa_mask);
    if (::sigaction(number, &action, nullptr) != 0) throw_errno("sigaction");
  }
  watch.watchers++;
}

void unwatch_signal(int number) {
  const std::scoped_lock lock(mutex);
  Watch& watch = watch_of(number);
  if (--watch.watchers == 0 && action_of(number).sa_handler == handle)
    ::sigaction(number, &watch.before, nullptr);
}

uint32_t signal_count(int number) { return watch_of(number).count.load(std::memory_order_relaxed); }

void write_on_user_signal(int descriptor, std::string text) {
  static const int kDescriptor = descriptor;
  static const std::string kText = std::move(text);
  struct sigaction action {};
  action.sa_handler = [](int number) {
    [[maybe_unused]] const ssize_t written = ::write(kDescriptor, kText.data(), kText.size());
    ::kill(::getpid(), number);
  };
  action.sa_flags = static_cast<int>(SA_RESETHAND);
  if (::sigaction(SIGUSR1, &action, nullptr) != 0) throw_errno("sigaction");
}

void terminate_on_alarm() {
  struct sigaction action {};
  action.sa_handler = [](int) { ::kill(::getpid(), SIGTERM); };
  action.sa_flags = SA_RESTART;
  if (::sigaction(SIGALRM, &action, nullptr) != 0) throw_errno("sigaction");
}

}  // namespace tsmpi
