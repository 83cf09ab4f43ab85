#pragma once

#include <napi.h>

#include "net/connector.hpp"

namespace tsmpi {

/// Listens as TypeScript's `ListenOptions` say, and fills in their `ports`. An address that cannot
/// be used yet, as a new IPv6 one, gets port 0.
inline net::ConnectorOptions listen_as(const Napi::Object& settings) {
  const auto number = [&](const char* name) {
    return settings.Get(name).As<Napi::Number>().Uint32Value();
  };
  net::ConnectorOptions options{.timeout = std::chrono::milliseconds(number("timeoutMs")),
                                .most_unproven = number("mostUnproven"),
                                .advice = settings.Get("advice").As<Napi::String>()};
  const auto hosts = settings.Get("hosts").As<Napi::Array>();
  auto ports = settings.Get("ports").As<Napi::Array>();
  for (uint32_t index = 0; index < hosts.Length(); index++) {
    const std::string host = hosts.Get(index).As<Napi::String>();
    try {
      net::Listener listener =
          net::listen_in_range(host, static_cast<uint16_t>(number("firstPort")),
                               static_cast<uint16_t>(number("lastPort")));
      options.listeners.push_back(std::move(listener.socket));
      ports[index] = listener.port;
    } catch (const std::system_error& error) {
      ports[index] = 0;
      if (error.code() == std::errc::address_not_available) continue;
      const bool full = error.code() == std::errc::address_in_use;
      throw std::runtime_error(
          "it cannot listen on " + host + ": " +
          (full ? "every port of its range is in use" : net::describe_errno(error.code().value())));
    }
  }
  return options;
}

}  // namespace tsmpi
