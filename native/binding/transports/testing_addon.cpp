// The Node-API entry of @tsmpi/testing: a transport's C operations, one for one.
#include <napi.h>
#include <poll.h>

#include <list>
#include <memory>

#include "binding/transport_handle.hpp"
#include "binding/values.hpp"
#include "tsmpi/transport_shim.hpp"
#include "util/mapping.hpp"

namespace tsmpi {
namespace {

using Info = const Napi::CallbackInfo&;

struct TransportDriver {
  struct Started {
    tsmpi_transfer transfer{};
    std::vector<std::byte> long_key;
  };

  explicit TransportDriver(const Napi::Value& handle)
      : transport(unwrap_transport(handle)), kept(Napi::Persistent(handle)) {
    check_interface(transport);
    features = features_of(transport);
  }

  [[nodiscard]] const tsmpi_operations& operations() const { return *transport.operations; }

  tsmpi_transport& transport;
  Napi::Reference<Napi::Value> kept;
  TransportFeatures features;
  std::list<Started> transfers;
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

ConstBytes fragment_of(const Napi::Value& value) {
  const ConstBytes bytes = view_of(value);
  if (bytes.size() < TSMPI_HEADER_BYTES) throw std::length_error("a fragment starts with a header");
  return bytes;
}

Napi::Value send(TransportDriver& driver, Info info) {
  const ConstBytes bytes = fragment_of(info[1]);
  const ConstBytes payload = bytes.subspan(TSMPI_HEADER_BYTES);
  return Napi::Number::New(
      info.Env(), driver.operations().send(&driver.transport, endpoint_of(info[0]), bytes.data(),
                                           payload.data(), payload.size(), 0));
}

Napi::Value send_filled(TransportDriver& driver, Info info) {
  struct Source {
    ConstBytes payload;
    mutable int fills = 0;
  };
  const ConstBytes bytes = fragment_of(info[1]);
  const Source source{.payload = bytes.subspan(TSMPI_HEADER_BYTES)};
  const auto fill = [](const void* context, void* payload) {
    const auto& from = *static_cast<const Source*>(context);
    copy_bytes(static_cast<std::byte*>(payload), from.payload);
    from.fills++;
  };
  const tsmpi_result result =
      driver.operations().send_filled(&driver.transport, endpoint_of(info[0]), bytes.data(),
                                      source.payload.size(), fill, &source, 0);
  if (result == TSMPI_OK && source.fills != 1)
    throw std::logic_error("send_filled must call fill once for a fragment that it takes");
  return Napi::Number::New(info.Env(), result);
}

Napi::Value send_parts(TransportDriver& driver, Info info) {
  const ConstBytes header = view_of(info[1]);
  if (header.size() != TSMPI_HEADER_BYTES) throw std::length_error("a header has 32 bytes");
  const std::vector<tsmpi_part> parts = list(info[2], [](const Napi::Value& part) {
    const ConstBytes bytes = view_of(part);
    return tsmpi_part{bytes.data(), bytes.size()};
  });
  return Napi::Number::New(
      info.Env(), driver.operations().send_parts(&driver.transport, endpoint_of(info[0]),
                                                 header.data(), parts.data(), parts.size(), 0));
}

Napi::Value multicast(TransportDriver& driver, Info info) {
  const std::vector<tsmpi_endpoint*> endpoints = list(info[0], endpoint_of);
  const ConstBytes bytes = fragment_of(info[1]);
  const ConstBytes payload = bytes.subspan(TSMPI_HEADER_BYTES);
  const int sent =
      driver.operations().multicast(&driver.transport, endpoints.data(), endpoints.size(),
                                    bytes.data(), payload.data(), payload.size());
  return Napi::Boolean::New(info.Env(), sent != 0);
}

Napi::Value register_memory(TransportDriver& driver, Info info) {
  const Napi::Env env = info.Env();
  const Bytes bytes = view_of(info[0]);
  const tsmpi_memory memory{.address = bytes.data(),
                            .bytes = bytes.size(),
                            .writable = info[1].ToBoolean() ? 1 : 0,
                            .file = integer(info[2]),
                            .file_offset = info[0].As<Napi::TypedArray>().ByteOffset()};
  tsmpi_registration registration{};
  if (driver.operations().register_memory(&driver.transport, &memory, &registration) != TSMPI_OK) {
    throw std::runtime_error("the memory cannot be registered");
  }
  std::vector<std::byte> long_key;
  if (driver.features.has(TSMPI_CAP_LONG_KEYS)) {
    long_key.resize(driver.features.key_bytes);
    driver.operations().pack_key(&driver.transport, registration.handle, long_key.data());
  }
  auto result = Napi::Object::New(env);
  result["address"] = word(env, bytes.data());
  result["handle"] = Napi::BigInt::New(env, registration.handle);
  result["key"] = Napi::BigInt::New(env, registration.key);
  result["base"] =
      Napi::BigInt::New(env, driver.features.has(TSMPI_CAP_OFFSETS) ? registration.base : 0);
  result["longKey"] = copy_to_buffer(env, long_key);
  return result;
}

/// The arguments are the endpoint, both registrations, the length, and for an atomic its operands.
template <auto kOperation>
Napi::Value transfer(TransportDriver& driver, Info info) {
  const auto local = info[1].As<Napi::Object>();
  const auto remote = info[2].As<Napi::Object>();
  const ConstBytes long_key = view_of(remote.Get("longKey"));
  TransportDriver::Started& started = driver.transfers.emplace_back();
  started.long_key.assign(long_key.begin(), long_key.end());
  started.transfer = {.local = reinterpret_cast<void*>(word(local.Get("address"))),
                      .local_handle = word(local.Get("handle")),
                      .remote = word(remote.Get("address")) - word(remote.Get("base")),
                      .remote_key = word(remote.Get("key")),
                      .bytes = size(info[3]),
                      .remote_long_key = started.long_key.data()};
  if (info[4].IsObject()) {
    const auto atomic = info[4].As<Napi::Object>();
    started.transfer.atomic = {.operation = size(atomic.Get("operation")),
                               .operand = word(atomic.Get("operand")),
                               .compare = word(atomic.Get("compare"))};
  }
  (driver.operations().*kOperation)(&driver.transport, endpoint_of(info[0]), &started.transfer);
  return word(info.Env(), &started.transfer);
}

Napi::Value flush(TransportDriver& driver, Info info) {
  tsmpi_transfer& started = driver.transfers.emplace_back().transfer;
  driver.operations().flush(&driver.transport, endpoint_of(info[0]), &started);
  return word(info.Env(), &started);
}

// These two copy, since a mapping is only valid until the next poll.

Napi::Value read_mapped(TransportDriver& driver, Info info) {
  const Bytes target = view_of(info[3]);
  const void* address = nullptr;
  const tsmpi_result result =
      driver.operations().map(&driver.transport, endpoint_of(info[0]), integer(info[1]),
                              size(info[2]), target.size(), &address);
  if (result == TSMPI_OK) std::memcpy(target.data(), address, target.size());
  return Napi::Number::New(info.Env(), result);
}

Napi::Value write_mapped(TransportDriver& driver, Info info) {
  const ConstBytes source = view_of(info[3]);
  void* address = nullptr;
  const tsmpi_result result =
      driver.operations().map_writable(&driver.transport, endpoint_of(info[0]), integer(info[1]),
                                       size(info[2]), source.size(), &address);
  if (result == TSMPI_OK) std::memcpy(address, source.data(), source.size());
  return Napi::Number::New(info.Env(), result);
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
  object["capabilities"] = Napi::BigInt::New(info.Env(), driver->features.capabilities);
  object["maxFragmentBytes"] = static_cast<double>(driver->transport.max_fragment_bytes);
  object["maxTransferBytes"] = static_cast<double>(driver->transport.max_transfer_bytes);
  add("connect", connect);
  add("send", send);
  add("sendFilled", send_filled);
  add("sendParts", send_parts);
  add("multicast", multicast);
  add("register", register_memory);
  add("release", [](TransportDriver& self, Info call) {
    self.operations().release_memory(&self.transport, word(call[0]));
  });
  add("read", transfer<&tsmpi_operations::read>);
  add("write", transfer<&tsmpi_operations::write>);
  add("put", transfer<&tsmpi_operations::put>);
  add("atomic", transfer<&tsmpi_operations::atomic>);
  add("flush", flush);
  add("readMapped", read_mapped);
  add("writeMapped", write_mapped);
  add("poll", poll);
  add("sleep", sleep);
  add("shutdown", [](TransportDriver& self, Info call) {
    return Napi::Number::New(call.Env(), self.operations().shutdown(&self.transport));
  });
  return object;
}

/// Memory that peers on this host can map, as they can that of `mpi.alloc`.
Napi::Value allocate_memory_file(Info info) {
  struct MemoryFile {
    Descriptor file;
    Mapping mapping;
  };
  const auto memory = std::make_shared<MemoryFile>();
  memory->file = create_memory_file("tsmpi-testing", size(info[0]));
  memory->mapping = Mapping(memory->file, 0, size(info[0]));
  auto result = Napi::Object::New(info.Env());
  result["file"] = memory->file.get();
  result["buffer"] = Napi::ArrayBuffer::New(info.Env(), memory->mapping.data(),
                                            memory->mapping.size(), [memory](Napi::Env, void*) {});
  return result;
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  exports["createDriver"] = Napi::Function::New<create_driver>(env);
  exports["allocateMemoryFile"] = Napi::Function::New<allocate_memory_file>(env);
  return exports;
}

}  // namespace

NODE_API_MODULE(tsmpi_testing, initialize)

}  // namespace tsmpi
