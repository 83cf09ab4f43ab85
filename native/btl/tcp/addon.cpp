// The Node-API entry of @tsmpi/btl-tcp.
#include <napi.h>

#include "binding/connector_options.hpp"
#include "binding/transport_handle.hpp"
#include "btl/tcp/transport.hpp"

namespace tsmpi::tcp {
namespace {

Napi::Value open(const Napi::CallbackInfo& info) {
  auto transport = std::make_unique<Transport>(listen_as(info[0].As<Napi::Object>()));
  auto result = Napi::Object::New(info.Env());
  result["identity"] = transport->identity();
  result["handle"] = wrap_transport(info.Env(), std::move(transport));
  return result;
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  exports["open"] = Napi::Function::New<open>(env);
  return exports;
}

}  // namespace

NODE_API_MODULE(tsmpi_btl_tcp, initialize)

}  // namespace tsmpi::tcp
