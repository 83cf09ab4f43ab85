#pragma once

#include <napi.h>

#include <memory>

#include "binding/views.hpp"
#include "tsmpi/transport.h"

// The handle by which a transport gets from its addon, through TypeScript, to the engine.
namespace tsmpi {

inline constexpr napi_type_tag kTransportTag{TSMPI_TRANSPORT_TAG_LOWER, TSMPI_TRANSPORT_TAG_UPPER};

/// `allocation` keeps the transport alive until the handle is collected.
inline Napi::Value wrap_transport(Napi::Env env, tsmpi_transport& transport,
                                  std::shared_ptr<void> allocation) {
  const auto handle = Napi::External<tsmpi_transport>::New(
      env, &transport, [allocation = std::move(allocation)](Napi::Env, tsmpi_transport*) {});
  handle.TypeTag(&kTransportTag);
  return handle;
}

template <class Transport>
Napi::Value wrap_transport(Napi::Env env, std::unique_ptr<Transport> transport) {
  tsmpi_transport& base = *transport;
  return wrap_transport(env, base, std::move(transport));
}

inline tsmpi_transport& unwrap_transport(const Napi::Value& value) {
  const auto handle = value.As<Napi::External<tsmpi_transport>>();
  if (!value.IsExternal() || !handle.CheckTypeTag(&kTransportTag)) {
    throw Napi::TypeError::New(value.Env(), "its handle is not a tsmpi transport");
  }
  return *handle.Data();
}

}  // namespace tsmpi
