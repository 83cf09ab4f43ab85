#pragma once

#include <pthread.h>

#include <csignal>
#include <thread>
#include <utility>

namespace tsmpi {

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
