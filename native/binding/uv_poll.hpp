#pragma once

#include <napi.h>

namespace tsmpi {

/// Calls a JavaScript function from the event loop when a descriptor becomes readable.
/// While it is started it keeps the loop alive.
class UvPoll {
 public:
  UvPoll(Napi::Env env, int descriptor);
  UvPoll(const UvPoll&) = delete;
  UvPoll& operator=(const UvPoll&) = delete;
  ~UvPoll();

  /// The callback runs once, unless `stop` comes first.
  void start(const Napi::Function& callback);
  void stop();

 private:
  struct Handle;
  Handle* handle_;
};

}  // namespace tsmpi
