#pragma once

#include <pthread.h>
#include <sys/eventfd.h>

#include <atomic>
#include <csignal>
#include <cstdint>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

#include "support/descriptor.hpp"

namespace tsmpi {

/// Carries items from one thread to another, which may poll for them or sleep on the descriptor.
template <class T>
class Mailbox {
 public:
  [[nodiscard]] int descriptor() const { return bell_.get(); }

  /// Relaxed: the lock in `take` orders the items, and the descriptor covers a stale answer.
  [[nodiscard]] bool has_mail() const { return has_mail_.load(std::memory_order_relaxed); }

  void post(T item) {
    const std::scoped_lock inside(mutex_);
    items_.push_back(std::move(item));
    has_mail_.store(true, std::memory_order_relaxed);
    ::eventfd_write(bell_.get(), 1);
  }

  std::vector<T> take() {
    const std::scoped_lock inside(mutex_);
    eventfd_t rings = 0;
    ::eventfd_read(bell_.get(), &rings);
    has_mail_.store(false, std::memory_order_relaxed);
    return std::exchange(items_, {});
  }

 private:
  Descriptor bell_ = Descriptor::checked(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd");
  std::atomic<bool> has_mail_ = false;
  std::mutex mutex_;
  std::vector<T> items_;
};

/// A thread that takes none of the process's signals.
template <class Body>
std::thread start_thread(const char* name, Body body) {
  struct Blocked {
    Blocked() {
      sigset_t all;
      ::sigfillset(&all);
      ::pthread_sigmask(SIG_SETMASK, &all, &before);
    }
    ~Blocked() { ::pthread_sigmask(SIG_SETMASK, &before, nullptr); }
    sigset_t before{};
  } const blocked;
  std::thread thread(std::move(body));
  ::pthread_setname_np(thread.native_handle(), name);
  return thread;
}

}  // namespace tsmpi
