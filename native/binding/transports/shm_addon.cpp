// The Node-API entry of @tsmpi/btl-shm.
#include <napi.h>
#include <sys/prctl.h>

#include <memory>

#include "binding/transport_handle.hpp"
#include "btl/shm/calibration.hpp"
#include "btl/shm/transport.hpp"

namespace tsmpi::shm {
namespace {

Napi::Value open(const Napi::CallbackInfo& info) {
  const auto settings = info[0].As<Napi::Object>();
  const Options options{
      .max_peers = settings.Get("maxPeers").As<Napi::Number>().Uint32Value(),
      .ring_bytes = settings.Get("ringBytes").As<Napi::Number>().Uint32Value(),
      .single_copy = settings.Get("singleCopy").As<Napi::Boolean>().Value(),
      .cell_count = settings.Get("cellCount").As<Napi::Number>().Uint32Value(),
      .resident_bytes = settings.Get("residentBytes").As<Napi::Number>().Uint32Value()};
  if (::prctl(PR_GET_DUMPABLE) != 1) {
    throw std::runtime_error("this process is not dumpable (does node have file capabilities?)");
  }
  // Yama then lets in the launcher's descendants. Without Yama this fails, and is not needed.
  if (options.single_copy) ::prctl(PR_SET_PTRACER, ::getppid());

  auto transport = std::make_unique<Transport>(options);
  auto result = Napi::Object::New(info.Env());
  result["address"] = copy_to_buffer(info.Env(), transport->address());
  result["handle"] = wrap_transport(info.Env(), std::move(transport));
  return result;
}

Napi::Value allows_single_copy(const Napi::CallbackInfo& info) {
  const Endpoint* endpoint =
      static_cast<Transport&>(unwrap_transport(info[0])).find(view_of(info[1]));
  return Napi::Boolean::New(info.Env(), endpoint != nullptr && endpoint->allows_single_copy());
}

Napi::Value measure(const Napi::CallbackInfo& info) {
  const std::optional<CopyRates> rates = measure_copy_rates();
  if (!rates) return info.Env().Undefined();
  auto result = Napi::Object::New(info.Env());
  result["direct"] = rates->direct;
  result["refill"] = rates->refill;
  result["kernel"] = rates->kernel;
  return result;
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  exports["open"] = Napi::Function::New<open>(env);
  exports["allowsSingleCopy"] = Napi::Function::New<allows_single_copy>(env);
  exports["measureCopyRates"] = Napi::Function::New<measure>(env);
  return exports;
}

}  // namespace

NODE_API_MODULE(tsmpi_btl_shm, initialize)

}  // namespace tsmpi::shm
