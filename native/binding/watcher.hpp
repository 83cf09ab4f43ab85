#pragma once

#include <napi.h>

namespace tsmpi {

/// Calls a JavaScript function from the event loop when a descriptor becomes readable.
/// While it is started it keeps the loop alive.
class Watcher {
 public:
  Watcher(Napi::Env env, int descriptor);
  Watcher(const Watcher&) = delete;
  Watcher& operator=(const Watcher&) = delete;
  ~Watcher();

  /// The callback runs once, unless `stop` comes first.
  void start(const Napi::Function& callback);
  void stop();

 private:
  struct Handle;
  Handle* handle_;
};

}  // namespace tsmpi
