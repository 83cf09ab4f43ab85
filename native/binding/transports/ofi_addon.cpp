// The Node-API entry of @tsmpi/btl-ofi.
#include <napi.h>

#include "binding/transports/network.hpp"
#include "btl/ofi/transport.hpp"

namespace tsmpi::ofi {
namespace {

/// Takes TypeScript's `OpenOptions` and `ListenOptions`.
Napi::Value open(const Library& library, const Domain& domain, const Napi::CallbackInfo& info) {
  const auto settings = info[0].As<Napi::Object>();
  auto result = Napi::Object::New(info.Env());
  const auto transport = open_network<Transport>(
      info[1].As<Napi::Object>(), result, [&](net::ConnectorOptions listening) {
        const Options options{.fragment_bytes = size(settings.Get("fragmentBytes")),
                              .send_buffers = size(settings.Get("sendBuffers")),
                              .receive_buffers = size(settings.Get("receiveBuffers")),
                              .gather_time = microseconds(settings.Get("gatherMicroseconds")),
                              .waits = settings.Get("waits").ToBoolean(),
                              .drops_refusals = settings.Get("dropsRefusals").ToBoolean(),
                              .connect_timeout = listening.timeout};
        return std::make_shared<Transport>(
            library, Info(library.dupinfo(domain.info.get()), library.freeinfo), options,
            std::move(listening));
      });
  result["capabilities"] = static_cast<double>(transport->capabilities);
  result["probe"] = Napi::Function::New(
      info.Env(),
      [transport](const Napi::CallbackInfo& call) {
        transport->probe(view_of(call[0]), microseconds(call[1]));
      },
      "probe");
  return result;
}

/// Takes the library's file and a provider, and returns what TypeScript knows as `Domain[]`.
Napi::Value domains(const Napi::CallbackInfo& info) {
  const Library library(text(info[0]));
  auto array = Napi::Array::New(info.Env());
  for (Domain& found : list_domains(library, text(info[1]))) {
    const auto domain = std::make_shared<const Domain>(std::move(found));
    auto object = Napi::Object::New(info.Env());
    object["provider"] = domain->provider;
    object["name"] = domain->name;
    object["address"] = domain->address;

    object["open"] = Napi::Function::New(
        info.Env(),
        [library, domain](const Napi::CallbackInfo& call) { return open(library, *domain, call); },
        "open");
    array[array.Length()] = object;
  }
  return array;
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  exports["domains"] = Napi::Function::New<domains>(env);
  return exports;
}

}  // namespace

NODE_API_MODULE(tsmpi_btl_ofi, initialize)

}  // namespace tsmpi::ofi
