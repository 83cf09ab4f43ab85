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
    object["grhRequired"] = port.grh_required;
    object["hasSharedReceiveQueues"] = port.has_shared_receive_queues;
    object["speed"] = port.speed;
    object["width"] = port.width;
    object["gids"] = array_of(object.Env(), port.gids, [](Napi::Object& entry, const GidInfo& gid) {
      entry["index"] = gid.index;
      entry["address"] = gid.address;
      entry["roceV2"] = gid.roce_v2;
    });
  });
}

/// Takes the device and the port.
Napi::Value pkeys(const Napi::CallbackInfo& info) {
  auto array = Napi::Array::New(info.Env());
  for (const uint16_t key : list_pkeys(text(info[0]), static_cast<uint8_t>(integer(info[1]))))
    array[array.Length()] = key;
  return array;
}

template <class Number = uint32_t>
Number number_in(const Napi::Object& object, const char* name) {
  return static_cast<Number>(object.Get(name).As<Napi::Number>().Uint32Value());
}

/// Reads what TypeScript knows as `Path`.
PortOptions port_options(const Napi::Value& value) {
  const auto path = value.As<Napi::Object>();
  return {.device = path.Get("device").As<Napi::String>(),
          .number = number_in<uint8_t>(path, "port"),
          .path = {.global = path.Get("global").As<Napi::Boolean>(),
                   .gid_index = number_in<uint8_t>(path, "gidIndex"),
                   .pkey_index = number_in<uint16_t>(path, "pkeyIndex"),
                   .service_level = number_in<uint8_t>(path, "serviceLevel"),
                   .traffic_class = number_in<uint8_t>(path, "trafficClass")}};
}

Napi::Value open(const Napi::CallbackInfo& info) {
  const auto settings = info[0].As<Napi::Object>();
  const Options options{.port = port_options(settings.Get("path")),
                        .inline_bytes = number_in(settings, "inlineBytes"),
                        .wide_window = number_in(settings, "wideWindow"),
                        .narrow_window = number_in(settings, "narrowWindow"),
                        .wide_connections = number_in(settings, "wideConnections"),
                        .socket_connections = number_in(settings, "socketConnections"),
                        .uses_data_order = settings.Get("usesDataOrder").As<Napi::Boolean>(),
                        .fragment_bytes = number_in(settings, "fragmentBytes"),
                        .send_buffers = number_in(settings, "sendBuffers")};

  auto result = Napi::Object::New(info.Env());
  const auto transport = open_network<Transport>(
      info[1].As<Napi::Object>(), result, [&](net::ConnectorOptions listening) {
        return std::make_shared<Transport>(options, std::move(listening));
      });
  result["readsInOrder"] = transport->data_order().reads;
  result["writesInOrder"] = transport->data_order().writes;
  return result;
}

Probe::Address probe_address(const Napi::Value& value) {
  const ConstBytes bytes = view_of(value);
  if (bytes.size() != sizeof(Probe::Address))
    throw std::invalid_argument("that is no probe's address");
  return load<Probe::Address>(bytes.data());
}

/// Takes a `Path`, and returns what TypeScript knows as `NativeProbe`.
Napi::Value open_probe(const Napi::CallbackInfo& info) {
  using Info = const Napi::CallbackInfo&;
  const auto probe = std::make_shared<std::optional<Probe>>(std::in_place, port_options(info[0]));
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
  exports["pkeys"] = Napi::Function::New<pkeys>(env);
  exports["open"] = Napi::Function::New<open>(env);
  exports["openProbe"] = Napi::Function::New<open_probe>(env);
  return exports;
}

}  // namespace

NODE_API_MODULE(tsmpi_btl_verbs, initialize)

}  // namespace tsmpi::verbs
