#include "launch/pmix.hpp"

#include <memory>

#include "binding/pmix.hpp"
#include "binding/values.hpp"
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
  add("spawn", [client](Info call) { client->spawn(list(call[0], text), integer(call[1])); });
  add("publish", [client](Info call) { client->publish(text(call[0]), text(call[1])); });
  add("lookup", [client](Info call) {
    const std::optional<std::string> found = client->lookup(text(call[0]));
    return found ? Napi::Value(Napi::String::New(call.Env(), *found)) : call.Env().Undefined();
  });
  add("finalize", [client](Info) { client->finalize(); });
  add("abortAtExit", [client](Info call) {
    at_exit([client, code = call[0].As<Napi::Number>().Int32Value()] { client->abort(code); });
  });
  return object;
}

}  // namespace tsmpi
