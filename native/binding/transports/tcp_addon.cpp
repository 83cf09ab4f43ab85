// The Node-API entry of @tsmpi/btl-tcp.
#include <napi.h>

#include "binding/transports/network.hpp"
#include "btl/tcp/transport.hpp"

namespace tsmpi::tcp {
namespace {

Napi::Value open(const Napi::CallbackInfo& info) {
  const auto result = Napi::Object::New(info.Env());
  open_network<Transport>(info[0].As<Napi::Object>(), result, [&](net::ConnectorOptions listening) {
    return std::make_shared<Transport>(std::move(listening), microseconds(info[1]));
  });
  return result;
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  exports["open"] = Napi::Function::New<open>(env);
  return exports;
}

}  // namespace

NODE_API_MODULE(tsmpi_btl_tcp, initialize)

}  // namespace tsmpi::tcp
