// The Node-API entry of @tsmpi/pml.
#include <napi.h>
#include <sys/prctl.h>

#include <csignal>

#include "binding/pmix.hpp"
#include "binding/rank.hpp"
#include "binding/views.hpp"
#include "launch/last_word.hpp"

namespace tsmpi {

Rank::Rank(const Napi::CallbackInfo& info)
    : engine(info[0].As<Napi::Number>().Int32Value(), info[1].As<Napi::Number>().Int32Value(),
             elements_of<int32_t>(info[2])),
      arrays(std::make_shared<HeapArrays>(engine.heap())) {
  kept.push_back(Napi::Persistent(info[2]));
}

namespace {

Napi::Value create_engine(const Napi::CallbackInfo& info) {
  const auto engine = Napi::Object::New(info.Env());
  Methods methods(engine, std::make_shared<Rank>(info));
  add_setup_methods(methods);
  add_operation_methods(methods);
  return engine;
}

void end_with_parent(const Napi::CallbackInfo& /*info*/) { ::prctl(PR_SET_PDEATHSIG, SIGKILL); }

void write_at_exit(const Napi::CallbackInfo& info) {
  at_last([socket = info[0].As<Napi::Number>().Int32Value(),
           text = info[1].As<Napi::String>().Utf8Value()] {
    [[maybe_unused]] const ssize_t written = ::write(socket, text.data(), text.size());
  });
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  exports["createEngine"] = Napi::Function::New<create_engine>(env);
  exports["endWithParent"] = Napi::Function::New<end_with_parent>(env);
  exports["connectPmix"] = Napi::Function::New<connect_pmix>(env);
  exports["writeAtExit"] = Napi::Function::New<write_at_exit>(env);
  return exports;
}

}  // namespace

NODE_API_MODULE(tsmpi_engine, initialize)

}  // namespace tsmpi
