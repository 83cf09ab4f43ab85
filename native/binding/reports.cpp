// The calls that read an engine's statistics, trace and errors.
#include <cstring>

#include "binding/rank.hpp"
#include "binding/values.hpp"

namespace tsmpi {
namespace {

using Info = const Napi::CallbackInfo&;

Napi::Value pending_messages(Rank& rank, Info info) {
  auto messages = Napi::Array::New(info.Env());
  for (const Request* request : rank.engine.pml().pending_messages(size(info[0]))) {
    auto message = Napi::Object::New(info.Env());
    message["sends"] = request->role == Request::Role::Send;
    message["peer"] = request->key.peer;
    if (request->parent == nullptr) message["tag"] = static_cast<double>(request->key.tag);
    messages[messages.Length()] = message;
  }
  return messages;
}

/// The counters, the heap's size, and the messages sent by each protocol.
Napi::Value statistics(Rank& rank, Info info) {
  auto values = Napi::Array::New(info.Env());
  const auto push = [&](uint64_t value) { values[values.Length()] = static_cast<double>(value); };
  for (int32_t counter = 0; counter < kCounterCount; counter++)
    push(rank.engine.read_counter(static_cast<Counter>(counter)));
  push(rank.engine.allocated_bytes());
  for (const Protocol& protocol : rank.engine.pml().protocols().all()) push(protocol.messages_sent);
  return values;
}

Napi::Value take_timeline(Rank& rank, Info info) {
  const Napi::Env env = info.Env();
  Timeline* timeline = rank.engine.counters().timeline.get();
  if (timeline == nullptr) throw std::logic_error("no timeline is kept");
  const safe::Vector<Timeline::Entry> entries = timeline->take();
  auto numbers = Napi::Float64Array::New(env, entries.size() * std::tuple_size_v<Timeline::Entry>);
  if (!entries.empty()) std::memcpy(numbers.Data(), entries.data(), numbers.ByteLength());
  auto names = Napi::Array::New(env);
  for (size_t place = size(info[0]); place < timeline->names().size(); place++)
    names[names.Length()] = timeline->names()[place].c_str();

  auto result = Napi::Object::New(env);
  result["numbers"] = numbers;
  result["names"] = names;
  result["dropped"] = static_cast<double>(timeline->dropped());
  return result;
}

}  // namespace

void add_report_methods(Methods& methods) {
  methods.add("timeWaits", [](Rank& rank, Info info) {
    rank.thread.wait_timers += info[0].IsUndefined() || info[0].ToBoolean() ? 1 : -1;
    return Napi::Number::New(info.Env(), rank.thread.waited_us);
  });
  methods.add("keepTimeline",
              [](Rank& rank, Info) { rank.engine.counters().timeline = safe::make<Timeline>(); });
  methods.add("takeTimeline", take_timeline);
  methods.add("pendingMessages", pending_messages);
  methods.add("moves", [](Rank& rank, Info info) {
    return Napi::Number::New(info.Env(), static_cast<double>(rank.engine.moves()));
  });
  methods.add("statistics", statistics);
  methods.add("describeFailure", [](Rank& rank, Info info) {
    const Completion failure{.status = static_cast<StatusCode>(integer(info[0])),
                             .peer = integer(info[1]),
                             .bytes = size(info[2]),
                             .expected_bytes = size(info[3])};
    return Napi::String::New(info.Env(), rank.engine.describe_failure(failure));
  });
  methods.add("describeFault", [](Rank& rank, Info info) {
    return Napi::String::New(info.Env(), rank.engine.describe_fault());
  });
  methods.add("describeLoss", [](Rank& rank, Info info) {
    return Napi::String::New(info.Env(), rank.engine.describe_loss(integer(info[0])));
  });
}

}  // namespace tsmpi
