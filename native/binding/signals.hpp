#pragma once

#include <napi.h>

#include "binding/values.hpp"
#include "launch/signal_watch.hpp"

namespace tsmpi {

inline void add_signal_functions(Napi::Object exports) {
  using Info = const Napi::CallbackInfo&;
  const auto add = [&](const char* name, auto function) {
    exports[name] = Napi::Function::New(exports.Env(), function, name);
  };
  add("watchSignal",
      [](Info call) { watch_signal(integer(call[0]), call[1].As<Napi::Boolean>()); });
  add("unwatchSignal", [](Info call) { unwatch_signal(integer(call[0])); });
  add("writeOnUserSignal",
      [](Info call) { write_on_user_signal(integer(call[0]), text(call[1])); });
  add("terminateOnAlarm", [](Info) { terminate_on_alarm(); });
  add("signalCount",
      [](Info call) { return Napi::Number::New(call.Env(), signal_count(integer(call[0]))); });
}

}  // namespace tsmpi
