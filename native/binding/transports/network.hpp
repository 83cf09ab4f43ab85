#pragma once

#include <napi.h>

#include "binding/transport_handle.hpp"
#include "binding/values.hpp"
#include "btl/common/connector.hpp"
#include "btl/common/mux.hpp"
#include "util/by_name.hpp"

namespace tsmpi {

/// Opens the listeners that TypeScript's `ListenOptions` ask for. An address that cannot be used
/// yet, such as a new IPv6 one, gets port 0.
inline net::ConnectorOptions listen_as(const Napi::Object& settings) {
  const auto number = [&](const char* name) {
    return settings.Get(name).As<Napi::Number>().Uint32Value();
  };
  net::ConnectorOptions options{.timeout = std::chrono::milliseconds(number("timeoutMs")),
                                .link_timeout = std::chrono::milliseconds(number("linkTimeoutMs")),
                                .max_unauthenticated = number("mostUnproven"),
                                .advice = settings.Get("advice").As<Napi::String>()};
  const auto hosts = settings.Get("hosts").As<Napi::Array>();
  for (uint32_t index = 0; index < hosts.Length(); index++) {
    const std::string host = hosts.Get(index).As<Napi::String>();
    try {
      net::Listener listener =
          net::listen_in_range(host, static_cast<uint16_t>(number("firstPort")),
                               static_cast<uint16_t>(number("lastPort")));
      options.listeners.push_back(std::move(listener.socket));
      options.ports.push_back(listener.port);
    } catch (const std::system_error& error) {
      options.ports.push_back(0);
      if (error.code() == std::errc::address_not_available) continue;
      const bool full = error.code() == std::errc::address_in_use;
      throw std::runtime_error(
          "it cannot listen on " + host + ": " +
          (full ? "every port of its range is in use" : describe_errno(error.code().value())));
    }
  }
  return options;
}

/// Opens the transport that `make(options)` gives, and fills in TypeScript's `Listening`. If the
/// ranks of this process share a transport, only the first opens it, and each gets a `MuxPort`.
template <class Transport, class Make>
std::shared_ptr<Transport> open_network(const Napi::Object& settings, Napi::Object result,
                                        Make make) {
  const Napi::Env env = settings.Env();
  std::shared_ptr<Transport> transport;
  if (settings.Get("sharing").IsObject()) {
    const auto sharing = settings.Get("sharing").As<Napi::Object>();
    const auto mux = ByName<net::TransportMux>::find(text(sharing.Get("name")), [&] {
      return std::make_shared<net::TransportMux>(make(listen_as(settings)));
    });
    transport = std::static_pointer_cast<Transport>(mux->inner);
    result["handle"] =
        wrap_transport(env, std::make_unique<net::MuxPort>(mux, integer(sharing.Get("rank"))));
  } else {
    transport = make(listen_as(settings));
    result["handle"] = wrap_transport(env, *transport, transport);
  }
  result["identity"] = transport->connector().identity();
  auto ports = Napi::Array::New(env);
  for (const uint16_t port : transport->connector().ports()) ports[ports.Length()] = port;
  result["ports"] = ports;
  return transport;
}

}  // namespace tsmpi
