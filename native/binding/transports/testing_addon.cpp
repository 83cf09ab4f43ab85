// The Node-API entry of @tsmpi/testing: a transport's C operations, one for one.
#include <napi.h>
#include <poll.h>

#include <list>
#include <memory>

#include "binding/transport_handle.hpp"

namespace tsmpi {
namespace {

using Info = const Napi::CallbackInfo&;

struct TransportDriver {
  explicit TransportDriver(const Napi::Value& handle)
      : transport(unwrap_transport(handle)), kept(Napi::Persistent(handle)) {}

  [[nodiscard]] const tsmpi_operations& operations() const { return *transport.operations; }

  tsmpi_transport& transport;
  Napi::Reference<Napi::Value> kept;
  std::list<tsmpi_transfer> transfers;
};

/// Pointers and keys are bigints in TypeScript.
uint64_t word(const Napi::Value& value) {
  bool exact = false;
  return value.As<Napi::BigInt>().Uint64Value(&exact);
}

Napi::Value word(Napi::Env env, const void* pointer) {
  return Napi::BigInt::New(env, uint64_t{reinterpret_cast<uintptr_t>(pointer)});
}

tsmpi_endpoint* endpoint_of(const Napi::Value& value) {
  return reinterpret_cast<tsmpi_endpoint*>(word(value));
}

Napi::Value connect(TransportDriver& driver, Info info) {
  const ConstBytes address = view_of(info[0]);
  return word(info.Env(),
              driver.operations().connect(&driver.transport, address.data(), address.size()));
}

Napi::Value send(TransportDriver& driver, Info info) {
  const ConstBytes bytes = view_of(info[1]);
  if (bytes.size() < TSMPI_HEADER_BYTES) throw std::length_error("a fragment starts with a header");
  const ConstBytes payload = bytes.subspan(TSMPI_HEADER_BYTES);
  return Napi::Number::New(
      info.Env(), driver.operations().send(&driver.transport, endpoint_of(info[0]), bytes.data(),
                                           payload.data(), payload.size(), 0));
}

Napi::Value register_memory(TransportDriver& driver, Info info) {
  const Bytes bytes = view_of(info[0]);
  const tsmpi_memory memory{.address = bytes.data(),
                            .bytes = bytes.size(),
                            .writable = info[1].ToBoolean() ? 1 : 0,
                            .file = -1};
  tsmpi_registration registration{};
  if (driver.operations().register_memory(&driver.transport, &memory, &registration) != TSMPI_OK) {
    throw std::runtime_error("the memory cannot be registered");
  }
  auto result = Napi::Object::New(info.Env());
  result["address"] = word(info.Env(), bytes.data());
  result["handle"] = Napi::BigInt::New(info.Env(), registration.handle);
  result["key"] = Napi::BigInt::New(info.Env(), registration.key);
  return result;
}

Napi::Value transfer(TransportDriver& driver, Info info) {
  const auto local = info[2].As<Napi::Object>();
  const auto remote = info[3].As<Napi::Object>();
  tsmpi_transfer& started = driver.transfers.emplace_back(
      tsmpi_transfer{.local = reinterpret_cast<void*>(word(local.Get("address"))),
                     .local_handle = word(local.Get("handle")),
                     .remote = word(remote.Get("address")),
                     .remote_key = word(remote.Get("key")),
                     .bytes = info[4].As<Napi::Number>().Uint32Value()});
  const auto start = info[1].ToBoolean() ? driver.operations().write : driver.operations().read;
  start(&driver.transport, endpoint_of(info[0]), &started);
  return word(info.Env(), &started);
}

void append(void* context, const char* kind, const Napi::Value& subject,
            const Napi::Value& detail) {
  Napi::Array& events = *static_cast<Napi::Array*>(context);
  auto event = Napi::Object::New(events.Env());
  event["kind"] = kind;
  event["subject"] = subject;
  event["detail"] = detail;
  events[events.Length()] = event;
}

Napi::Env env_of(void* context) { return static_cast<Napi::Array*>(context)->Env(); }

Napi::Value poll(TransportDriver& driver, Info info) {
  auto found = Napi::Array::New(info.Env());
  const tsmpi_events events{
      .context = &found,
      .fragment =
          [](void* context, tsmpi_endpoint*, const void* header, const void* payload,
             size_t bytes) {
            const Napi::Env env = env_of(context);
            append(context, "fragment",
                   copy_to_buffer(env, {static_cast<const std::byte*>(header), TSMPI_HEADER_BYTES}),
                   copy_to_buffer(env, {static_cast<const std::byte*>(payload), bytes}));
            return 0;
          },
      .completed =
          [](void* context, tsmpi_transfer* done, tsmpi_result result) {
            append(context, "completed", word(env_of(context), done),
                   Napi::Number::New(env_of(context), result));
          },
      .closed =
          [](void* context, tsmpi_endpoint* endpoint, const char* reason) {
            const Napi::Env env = env_of(context);
            append(context, "closed", word(env, endpoint),
                   reason != nullptr ? Napi::String::New(env, reason) : env.Null());
          }};
  auto result = Napi::Object::New(info.Env());
  result["worked"] = driver.operations().poll(&driver.transport, &events) != 0;
  result["events"] = found;
  return result;
}

/// Arms, sleeps and disarms. Returns false if the time ran out.
Napi::Value sleep(TransportDriver& driver, Info info) {
  pollfd watched{.fd = driver.transport.descriptor, .events = POLLIN};
  const bool woken = driver.operations().arm(&driver.transport, 0) == 0 ||
                     ::poll(&watched, 1, info[0].As<Napi::Number>()) != 0;
  driver.operations().disarm(&driver.transport);
  return Napi::Boolean::New(info.Env(), woken);
}

Napi::Value create_driver(Info info) {
  const auto driver = std::make_shared<TransportDriver>(info[0]);
  auto object = Napi::Object::New(info.Env());
  const auto add = [&](const char* name, auto method) {
    object[name] = Napi::Function::New(
        info.Env(), [driver, method](Info call) { return method(*driver, call); }, name);
  };
  object["version"] = driver->transport.version;
  object["maxFragmentBytes"] = static_cast<double>(driver->transport.max_fragment_bytes);
  object["maxTransferBytes"] = static_cast<double>(driver->transport.max_transfer_bytes);
  add("connect", connect);
  add("send", send);
  add("register", register_memory);
  add("release", [](TransportDriver& self, Info call) {
    self.operations().release_memory(&self.transport, word(call[0]));
  });
  add("transfer", transfer);
  add("poll", poll);
  add("sleep", sleep);
  add("shutdown", [](TransportDriver& self, Info call) {
    return Napi::Number::New(call.Env(), self.operations().shutdown(&self.transport));
  });
  return object;
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  exports["createProbe"] = Napi::Function::New<create_driver>(env);
  return exports;
}

}  // namespace

NODE_API_MODULE(tsmpi_testing, initialize)

}  // namespace tsmpi
