// The Node-API entry of @tsmpi/pml.
#include <malloc.h>
#include <napi.h>
#include <sys/prctl.h>

#include <csignal>

#include "binding/backing_store.hpp"
#include "binding/loans.hpp"
#include "binding/mapped_text.hpp"
#include "binding/pmix.hpp"
#include "binding/rank.hpp"
#include "binding/signals.hpp"
#include "binding/values.hpp"
#include "binding/views.hpp"
#include "binding/weak_table.hpp"
#include "launch/pmi_port.hpp"
#include "memory/buffer.hpp"
#include "memory/strided.hpp"
#include "progress/rt_signal.hpp"
#include "util/at_exit.hpp"
#include "util/by_name.hpp"
#include "util/limits.hpp"
#include "util/threads.hpp"

namespace tsmpi {

Rank::Rank(std::shared_ptr<Engine> its_engine, AppThread& its_thread, const Napi::Value& words)
    : held(std::move(its_engine)),
      engine(*held),
      thread(its_thread),
      arrays(std::make_shared<HeapArrays>(engine.heap())),
      env_(words.Env()) {
  kept.push_back(Napi::Persistent(words));
  napi_add_env_cleanup_hook(env_, release, this);
}

Rank::~Rank() {
  if (gone_) return;
  napi_remove_env_cleanup_hook(env_, release, this);
  release(this);
}

void Rank::unstage(const Napi::Value& array) {
  Bytes target;
  if (array_reader.read(array, target) == ArrayReader::Place::Unknown) target = view_of(array);
  staging.unstage(target);
}

void Rank::release(void* rank) {
  Rank& self = *static_cast<Rank*>(rank);
  self.gone_ = true;
  if (&self.thread == &self.engine.main_thread()) {
    self.engine.close();
    self.guards.progress_thread.reset();
    self.guards.entries.clear();
  } else {
    self.engine.detach(self.thread);
  }
  self.memory = {};
  self.window_memory.clear();
}

namespace {

Napi::Value describe(Napi::Env env, std::shared_ptr<Rank> rank) {
  const auto engine = Napi::Object::New(env);
  Methods methods(engine, std::move(rank));
  add_setup_methods(methods);
  add_operation_methods(methods);
  add_report_methods(methods);
  add_driver_methods(methods);
  add_guard_methods(methods);
  add_window_methods(methods);
  return engine;
}

Napi::Value create_engine(const Napi::CallbackInfo& info) {
#ifdef __GLIBC__
  // Loading a rank's code leaves free pages in the heap, which an idle rank would keep.
  ::malloc_trim(0);
#endif
  const auto engine = std::make_shared<Engine>(integer(info[2]), integer(info[3]),
                                               elements_of<int32_t>(info[0]), integer(info[1]));
  return describe(info.Env(), std::make_shared<Rank>(engine, engine->main_thread(), info[0]));
}

Napi::Value attach_engine(const Napi::CallbackInfo& info) {
  const std::shared_ptr<Engine> engine =
      ByName<Engine>::find(text(info[2]), [] { return nullptr; });
  if (!engine) return info.Env().Undefined();
  AppThread& thread = engine->attach(elements_of<int32_t>(info[0]), integer(info[1]));
  return describe(info.Env(), std::make_shared<Rank>(engine, thread, info[0]));
}

Napi::Value bind(const Napi::CallbackInfo& info) {
  return Napi::Boolean::New(info.Env(), bind_thread(integer(info[0]), list(info[1], integer)));
}

Napi::Value own_thread_id(const Napi::CallbackInfo& info) {
  return Napi::Number::New(info.Env(), thread_id());
}

Napi::Value current_processor(const Napi::CallbackInfo& info) {
  return Napi::Number::New(info.Env(), ::sched_getcpu());
}

Napi::Value signal_cost(const Napi::CallbackInfo& info) {
  const std::chrono::duration<double, std::micro> cost = measure_signal_cost();
  return Napi::Number::New(info.Env(), cost.count());
}

/// Takes the target, the source, and as doubles: how many bytes, both offsets, and the strides.
void copy_strided(const Napi::CallbackInfo& info) {
  const Bytes target = view_of(info[0]);
  const Bytes source = view_of(info[1]);
  const std::span words = elements_of<double>(info[2]);
  const auto word = [&](size_t index) {
    return index < words.size() && words[index] > 0 && words[index] < 0x1p63
               ? static_cast<uint64_t>(words[index])
               : 0;
  };
  const Strides strides = Strides::from([&](size_t index) { return word(3 + index); });
  const std::optional<Strides::Extent> extent = strides.extent();
  if (!extent || word(0) > extent->bytes || !fits(word(1), extent->target, target.size()) ||
      !fits(word(2), extent->source, source.size()))
    throw std::out_of_range("a strided copy reaches outside its buffer");
  strides.copy(target.data() + word(1), source.data() + word(2), 0, word(0));
}

/// The arguments are an array, its compiled layout, part of the packed message, and its position.
template <bool kPacks>
void copy_packed(const Napi::CallbackInfo& info) {
  const Buffer buffer = Buffer::within(view_of(info[0]), elements_of<double>(info[1]));
  const Bytes packed = view_of(info[2]);
  const auto position = static_cast<uint64_t>(info[3].As<Napi::Number>().Int64Value());
  if (!fits(position, packed.size(), buffer.size()))
    throw std::out_of_range("the packed array is too long");
  return kPacks ? buffer.pack(position, packed) : buffer.unpack(position, packed);
}

Napi::Value is_webassembly(const Napi::CallbackInfo& info) {
  return Napi::Boolean::New(info.Env(), is_webassembly_memory(info[0]));
}

Napi::Value has_address_limit(const Napi::CallbackInfo& info) {
  return Napi::Boolean::New(info.Env(), limit_of(RLIMIT_AS) != kUnlimited);
}

Napi::Value alias_of(const Napi::CallbackInfo& info) {
  return create_external_buffer(info.Env(), view_of(info[0]),
                                [store = backing_store_of(info[0])] {});
}

Napi::Value address_of(const Napi::CallbackInfo& info) {
  return Napi::Number::New(
      info.Env(), static_cast<double>(reinterpret_cast<uintptr_t>(view_of(info[0]).data())));
}

Napi::Value pending_loop_requests(const Napi::CallbackInfo& info) {
  return Napi::Number::New(info.Env(), count_loop_requests(info.Env()));
}

void end_with_parent(const Napi::CallbackInfo& /*info*/) { ::prctl(PR_SET_PDEATHSIG, SIGKILL); }

Napi::Value connect_pmi(const Napi::CallbackInfo& info) {
  return Napi::Number::New(info.Env(), connect_pmi_port(text(info[0]), text(info[1])));
}

void write_at_exit(const Napi::CallbackInfo& info) {
  at_exit([socket = info[0].As<Napi::Number>().Int32Value(),
           text = info[1].As<Napi::String>().Utf8Value()] {
    [[maybe_unused]] const ssize_t written = ::write(socket, text.data(), text.size());
  });
}

Napi::Object initialize(Napi::Env /*env*/, Napi::Object exports) {
  exports["interfaceVersion"] = kInterfaceVersion;
  add_function(exports, "createEngine", create_engine);
  add_function(exports, "attachEngine", attach_engine);
  add_function(exports, "createWeakTable", create_weak_table);
  add_function(exports, "bindThread", bind);
  add_function(exports, "threadId", own_thread_id);
  add_function(exports, "currentProcessor", current_processor);
  add_function(exports, "measureSignalCost", signal_cost);
  add_function(exports, "pack", copy_packed<true>);
  add_function(exports, "unpack", copy_packed<false>);
  add_function(exports, "copyStrided", copy_strided);
  add_function(exports, "isWebAssemblyMemory", is_webassembly);
  add_function(exports, "hasAddressLimit", has_address_limit);
  add_function(exports, "aliasOf", alias_of);
  add_function(exports, "addressOf", address_of);
  add_function(exports, "pendingLoopRequests", pending_loop_requests);
  add_function(exports, "endWithParent", end_with_parent);
  add_function(exports, "connectPmix", connect_pmix);
  add_function(exports, "connectPmiPort", connect_pmi);
  add_function(exports, "writeAtExit", write_at_exit);
  add_function(exports, "mapText", map_text);
  add_guard_functions(exports);
  add_loan_functions(exports);
  add_signal_functions(exports);
  return exports;
}

}  // namespace

NODE_API_MODULE(tsmpi_engine, initialize)

}  // namespace tsmpi
