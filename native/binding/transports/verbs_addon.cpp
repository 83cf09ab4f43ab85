// The Node-API entry of @tsmpi/btl-verbs.
#include <napi.h>

#include "binding/transports/network.hpp"
#include "btl/verbs/probe.hpp"
#include "btl/verbs/transport.hpp"

namespace tsmpi::verbs {
namespace {

template <class Item, class Fill>
Napi::Array array_of(Napi::Env env, const std::vector<Item>& items, Fill fill) {
  auto array = Napi::Array::New(env);
  for (const Item& item : items) {
    auto object = Napi::Object::New(env);
    fill(object, item);
    array[array.Length()] = object;
  }
  return array;
}

Napi::Value ports(const Napi::CallbackInfo& info) {
  return array_of(info.Env(), list_ports(), [](Napi::Object& object, const PortInfo& port) {
    object["device"] = port.device;
    object["number"] = port.number;
    object["active"] = port.active;
    object["ethernet"] = port.ethernet;
    object["speed"] = port.speed;
    object["width"] = port.width;
    object["gids"] = array_of(object.Env(), port.gids, [](Napi::Object& entry, const GidInfo& gid) {
      entry["index"] = gid.index;
      entry["address"] = gid.address;
      entry["roceV2"] = gid.roce_v2;
    });
  });
}

Napi::Value open(const Napi::CallbackInfo& info) {
  const auto settings = info[0].As<Napi::Object>();
  const auto number = [&](const char* name) {
    return settings.Get(name).As<Napi::Number>().Uint32Value();
  };
  Options options{.device = settings.Get("device").As<Napi::String>(),
                  .port = static_cast<uint8_t>(number("port")),
                  .gid = settings.Get("gid").As<Napi::Number>().Int32Value(),
                  .inline_bytes = number("inlineBytes"),
                  .wide_window = number("wideWindow"),
                  .narrow_window = number("narrowWindow"),
                  .wide_connections = number("wideConnections"),
                  .queues = {.fragment_bytes = number("fragmentBytes"),
                             .send_buffers = number("sendBuffers"),
                             .max_connections = number("mostConnections")}};
  const uint32_t connections = options.queues.max_connections;
  options.queues.max_receives =
      std::min(options.wide_connections, connections) * options.wide_window +
      connections * (options.narrow_window + kReservedReceives);

  auto result = Napi::Object::New(info.Env());
  const auto transport = open_network<Transport>(
      info[1].As<Napi::Object>(), result, [&](net::ConnectorOptions listening) {
        return std::make_shared<Transport>(options, std::move(listening));
      });
  result["readsInOrder"] = transport->queues().lands_in_order(IBV_WR_RDMA_READ);
  result["writesInOrder"] = transport->queues().lands_in_order(IBV_WR_RDMA_WRITE);
  return result;
}

Probe::Address probe_address(const Napi::Value& value) {
  const ConstBytes bytes = view_of(value);
  if (bytes.size() != sizeof(Probe::Address))
    throw std::invalid_argument("that is no probe's address");
  return load<Probe::Address>(bytes.data());
}

/// Takes the device, the port and the GID, and returns what TypeScript knows as `NativeProbe`.
Napi::Value open_probe(const Napi::CallbackInfo& info) {
  using Info = const Napi::CallbackInfo&;
  const auto probe = std::make_shared<std::optional<Probe>>(
      std::in_place, text(info[0]), static_cast<uint8_t>(integer(info[1])), integer(info[2]));
  auto object = Napi::Object::New(info.Env());
  const auto add = [&](const char* name, auto method) {
    object[name] = Napi::Function::New(info.Env(), method, name);
  };
  const auto opened = [probe]() -> Probe& {
    if (!probe->has_value()) throw std::logic_error("the probe is closed");
    return **probe;
  };
  object["address"] = copy_to_buffer(info.Env(), bytes_of(opened().address()));
  add("accept", [opened](Info call) { opened().accept(probe_address(call[0])); });
  add("write",
      [opened](Info call) { opened().write(probe_address(call[0]), microseconds(call[1])); });
  add("close", [probe](Info) { probe->reset(); });
  return object;
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  exports["ports"] = Napi::Function::New<ports>(env);
  exports["open"] = Napi::Function::New<open>(env);
  exports["openProbe"] = Napi::Function::New<open_probe>(env);
  return exports;
}

}  // namespace

NODE_API_MODULE(tsmpi_btl_verbs, initialize)

}  // namespace tsmpi::verbs
