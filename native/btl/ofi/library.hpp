#pragma once

#include <rdma/fabric.h>

#include <array>
#include <csignal>
#include <memory>
#include <string>

namespace tsmpi::ofi {

/// The functions that libfabric exports. Its other calls are inline, and go through its objects.
///
/// The addon does not link the library, since loading it runs constructors that must not touch
/// Node's signal handlers.
struct Library {
  /// Loads a file, or a name that the dynamic linker looks up. It is never unloaded. Throws.
  explicit Library(const std::string& file);

  /// Throws if `result`, which the call `what` has returned, is an error.
  void check(ssize_t result, const char* what) const;

  decltype(&::fi_version) version;
  decltype(&::fi_getinfo) getinfo;
  decltype(&::fi_dupinfo) dupinfo;
  decltype(&::fi_freeinfo) freeinfo;
  decltype(&::fi_fabric) fabric;
  const char* (*strerror)(int);
};

/// For calls that may install signal handlers or start threads. Those threads get no signals, and
/// the handlers are put back at the end of the scope.
class KeptSignals {
 public:
  KeptSignals();
  KeptSignals(const KeptSignals&) = delete;
  KeptSignals& operator=(const KeptSignals&) = delete;
  ~KeptSignals();

 private:
  /// The signals below the real-time ones.
  std::array<struct sigaction, 32> actions_{};
  sigset_t mask_{};
};

struct Closer {
  template <class Object>
  void operator()(Object* object) const {
    ::fi_close(&object->fid);
  }
};

/// Owns an object of libfabric's.
template <class Object>
using Owned = std::unique_ptr<Object, Closer>;

}  // namespace tsmpi::ofi
