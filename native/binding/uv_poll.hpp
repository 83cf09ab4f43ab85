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

/// How many requests of this thread's event loop have yet to complete. They include all work that
/// it has given to the thread pool.
uint32_t count_loop_requests(Napi::Env env);

}  // namespace tsmpi
