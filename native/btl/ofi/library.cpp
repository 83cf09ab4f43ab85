#include "btl/ofi/library.hpp"

#include <dlfcn.h>
#include <pthread.h>

#include <cstdlib>
#include <mutex>
#include <stdexcept>

namespace tsmpi::ofi {
namespace {

/// Otherwise one thread could save a handler that another is about to remove.
std::mutex signals_mutex;

/// libfabric reads these only from the environment. The user's own values stay.
void set_defaults() {
  // NOLINTBEGIN(concurrency-mt-unsafe): there is no other way, and nothing changes after once.
  // The engine caches registrations itself. libfabric's cache would patch `munmap` and `madvise`.
  ::setenv("FI_MR_CACHE_MONITOR", "disabled", 0);
  // Without this, EFA ends a process that starts a child.
  ::setenv("FI_EFA_FORK_SAFE", "1", 0);
  // PSM's library would take over six signals when it is loaded.
  ::setenv("IPATH_NO_BACKTRACE", "1", 0);
  // NOLINTEND(concurrency-mt-unsafe)
}

template <class Function>
void find(void* library, const char* name, Function& function) {
  function = reinterpret_cast<Function>(::dlsym(library, name));
  if (function == nullptr) throw std::runtime_error(std::string("the library has no ") + name);
}

}  // namespace

Library::Library(const std::string& file) {
  const KeptSignals kept;
  set_defaults();
  void* library = ::dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
  // NOLINTNEXTLINE(concurrency-mt-unsafe): each thread has its own message.
  if (library == nullptr) throw std::runtime_error(::dlerror());
  find(library, "fi_version", version);
  find(library, "fi_getinfo", getinfo);
  find(library, "fi_dupinfo", dupinfo);
  find(library, "fi_freeinfo", freeinfo);
  find(library, "fi_fabric", fabric);
  find(library, "fi_strerror", strerror);
}

void Library::check(ssize_t result, const char* what) const {
  if (result < 0)
    throw std::runtime_error(std::string(what) + ": " + strerror(static_cast<int>(-result)));
}

KeptSignals::KeptSignals() {
  sigset_t all;
  ::sigfillset(&all);
  ::pthread_sigmask(SIG_SETMASK, &all, &mask_);
  signals_mutex.lock();
  for (size_t number = 1; number < actions_.size(); number++)
    ::sigaction(static_cast<int>(number), nullptr, &actions_[number]);
}

KeptSignals::~KeptSignals() {
  for (size_t number = 1; number < actions_.size(); number++) {
    struct sigaction now {};
    ::sigaction(static_cast<int>(number), nullptr, &now);
    if (now.sa_handler != actions_[number].sa_handler)
      ::sigaction(static_cast<int>(number), &actions_[number], nullptr);
  }
  signals_mutex.unlock();
  ::pthread_sigmask(SIG_SETMASK, &mask_, nullptr);
}

}  // namespace tsmpi::ofi
