// The call that creates an engine's driver from the mechanism that a progress component describes.
#include "binding/rank.hpp"
#include "binding/values.hpp"
#include "progress/progress_thread.hpp"
#include "progress/signal_driver.hpp"
#include "progress/timer_driver.hpp"
#include "progress/work_stealing_driver.hpp"
#include "util/by_name.hpp"

namespace tsmpi {
namespace {

ThreadOptions thread_of(const Napi::Object& mechanism) {
  const auto thread = mechanism.Get("thread").As<Napi::Object>();
  const std::string policy = text(thread.Get("scheduling"));
  const int real_time = policy == "fifo" ? SCHED_FIFO : SCHED_RR;
  return {.policy = policy == "default" ? SCHED_OTHER : real_time,
          .processors = list(thread.Get("processors"), integer),
          .spin = microseconds(thread.Get("spin"))};
}

PassLimits limits_of(const Napi::Object& mechanism) {
  return {.linger = microseconds(mechanism.Get("linger")),
          .slice = microseconds(mechanism.Get("slice"))};
}

std::unique_ptr<Driver> make_driver(Engine& engine, const Napi::Object& mechanism) {
  const std::string kind = text(mechanism.Get("kind"));
  const auto time = [&](const char* name) { return microseconds(mechanism.Get(name)); };
  if (kind == "helper") {
    return std::make_unique<ProgressThread>(engine,
                                            ProgressThreadOptions{.thread = thread_of(mechanism),
                                                                  .delay = time("delay"),
                                                                  .max_delay = time("maxDelay"),
                                                                  .linger = time("linger")});
  }
  if (kind == "signal") {
    return std::make_unique<SignalDriver>(
        engine, SignalDriverOptions{.thread = thread_of(mechanism),
                                    .delay = time("delay"),
                                    .limits = limits_of(mechanism),
                                    .on_completion = mechanism.Get("onCompletion").ToBoolean()});
  }
  if (kind == "alarm") {
    return std::make_unique<TimerDriver>(
        engine, TimerDriverOptions{.delays = list(mechanism.Get("delays"), microseconds),
                                   .limits = limits_of(mechanism)});
  }
  if (kind != "neighbors") throw std::invalid_argument("there is no mechanism \"" + kind + "\"");
  const auto threads = mechanism.Get("threads").As<Napi::Object>();
  auto group = ByName<StealGroup>::find(text(threads.Get("process")), [&] {
    return std::make_shared<StealGroup>(size(threads.Get("count")));
  });
  return std::make_unique<WorkStealingDriver>(engine, std::move(group), size(threads.Get("index")),
                                              integer(mechanism.Get("node")));
}

}  // namespace

void add_driver_methods(Methods& methods) {
  methods.add("setDriver", [](Rank& rank, const Napi::CallbackInfo& info) {
    rank.engine.set_driver(make_driver(rank.engine, info[0].As<Napi::Object>()));
  });
}

}  // namespace tsmpi
