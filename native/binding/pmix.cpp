#include "launch/pmix.hpp"

#include <memory>

#include "binding/pmix.hpp"
#include "util/at_exit.hpp"

namespace tsmpi {

Napi::Value connect_pmix(const Napi::CallbackInfo& info) {
  using Info = const Napi::CallbackInfo&;
  const auto client = std::make_shared<const Pmix>(info[0].As<Napi::String>());
  auto object = Napi::Object::New(info.Env());
  const auto add = [&](const char* name, auto method) {
    object[name] = Napi::Function::New(info.Env(), method, name);
  };
  object["rank"] = client->rank();
  object["size"] = client->size();
  add("put",
      [client](Info call) { client->put(call[0].As<Napi::String>(), call[1].As<Napi::String>()); });
  add("fence", [client](Info) { client->fence(); });
  add("get", [client](Info call) {
    return Napi::String::New(call.Env(),
                             client->get(call[0].As<Napi::Number>(), call[1].As<Napi::String>()));
  });
  add("finalize", [client](Info) { client->finalize(); });
  add("abortAtExit", [client](Info call) {
    at_exit([client, code = call[0].As<Napi::Number>().Int32Value()] { client->abort(code); });
  });
  return object;
}

}  // namespace tsmpi
