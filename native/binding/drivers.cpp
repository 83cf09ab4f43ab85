// The call that creates an engine's driver from the mechanisms that a progress component describes.
#include "binding/rank.hpp"
#include "binding/values.hpp"
#include "binding/views.hpp"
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

ProgressPolicy policy_of(const Napi::Object& mechanism) {
  const auto decision = [&](const char* name) {
    return ProgressPolicy::Decision(elements_of<const double>(mechanism.Get(name)));
  };
  const auto whole = [](const Napi::Value& value) { return static_cast<int64_t>(size(value)); };
  return {.when = decision("when"),
          .delay = decision("delay"),
          .listed_delays = list(mechanism.Get("delays"), whole)};
}

void add_mechanism(DriverSelector& selector, const Napi::Object& mechanism) {
  const std::string kind = text(mechanism.Get("kind"));
  if (kind == "helper") {
    selector.add<ProgressThread>(
        policy_of(mechanism),
        ProgressThreadOptions{.thread = thread_of(mechanism),
                              .linger = microseconds(mechanism.Get("linger"))});
  } else if (kind == "signal") {
    selector.add<SignalDriver>(
        policy_of(mechanism),
        SignalDriverOptions{.thread = thread_of(mechanism),
                            .limits = limits_of(mechanism),
                            .on_completion = mechanism.Get("onCompletion").ToBoolean()});
  } else if (kind == "alarm") {
    selector.add<TimerDriver>(policy_of(mechanism), limits_of(mechanism));
  } else {
    throw std::invalid_argument("there is no mechanism \"" + kind + "\"");
  }
}

std::unique_ptr<Driver> make_work_stealer(Engine& engine, const Napi::Object& mechanism) {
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
    const auto mechanisms = list(info[0], [](const Napi::Object& each) { return each; });
    if (text(mechanisms.at(0).Get("kind")) == "neighbors")
      return rank.engine.set_driver(make_work_stealer(rank.engine, mechanisms[0]));
    auto selector = std::make_unique<DriverSelector>(rank.engine);
    for (const Napi::Object& mechanism : mechanisms) add_mechanism(*selector, mechanism);
    rank.engine.set_driver(std::move(selector));
  });
}

}  // namespace tsmpi
