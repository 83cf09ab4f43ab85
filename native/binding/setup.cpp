// The calls that configure an engine.

#include "binding/rank.hpp"
#include "binding/transport_handle.hpp"
#include "binding/values.hpp"
#include "util/by_name.hpp"

namespace tsmpi {
namespace {

using Info = const Napi::CallbackInfo&;

Rail connect_rail(const Napi::Object& rail) {
  return Rail::connect(unwrap_transport(rail.Get("handle")), view_of(rail.Get("address")));
}

ProtocolRange protocol_range(const Napi::Object& range) {
  return {.max_bytes = size(range.Get("mostBytes")), .protocol = integer(range.Get("protocol"))};
}

ProtocolTables tables_of(const Napi::Object& tables) {
  return {list(tables.Get("plain"), protocol_range), list(tables.Get("shared"), protocol_range),
          list(tables.Get("exchange"), protocol_range)};
}

Striping striping_of(const Napi::Object& striping) {
  const auto positive = [&](const char* name) {
    return std::max<uint64_t>(size(striping.Get(name)), 1);
  };
  return {.min_bytes = positive("leastBytes"),
          .max_bytes = positive("mostBytes"),
          .shares = positive("shares"),
          .depth = positive("depth")};
}

void set_route(Rank& rank, Info info) {
  const auto route = info[1].As<Napi::Object>();
  std::array<int64_t, kRouteConstants> constants{};
  const std::vector<uint64_t> given = list(route.Get("constants"), size);
  std::ranges::copy_n(given.begin(),
                      static_cast<ptrdiff_t>(std::min(given.size(), constants.size())),
                      constants.begin());
  rank.engine.set_route(integer(info[0]),
                        {.rails = list(route.Get("rails"), connect_rail),
                         .eager_bytes = size(route.Get("eagerBytes")),
                         .credit_bytes = size(route.Get("creditBytes")),
                         .max_credit_bytes = size(route.Get("maxCreditBytes")),
                         .reserve_credit_bytes = size(route.Get("reserveCreditBytes")),
                         .max_rts_delay = microseconds(route.Get("offerWait")),
                         .striping = striping_of(route.Get("striping").As<Napi::Object>()),
                         .protocols = tables_of(route),
                         .fallbacks = list(route.Get("fallbacks"), integer),
                         .constants = constants,
                         .provisional = route.Get("provisional").ToBoolean(),
                         .needs_polling = route.Get("needsPolling").ToBoolean()});
}

Plan load_plan(const Napi::Value& words, PlanRole role, const Napi::Value& label) {
  return Plan::load(elements_of<const double>(words), role, text(label));
}

void set_cache_policy(Rank& rank, Info info) {
  const auto policy = info[0].As<Napi::Object>();
  const auto cost_of = [](const Napi::Object& cost) {
    return CachePolicy::Cost{
        .transport = &unwrap_transport(cost.Get("handle")),
        .fixed = 1e3 * cost.Get("fixed").As<Napi::Number>().DoubleValue(),
        .per_byte = 1e3 * cost.Get("perByte").As<Napi::Number>().DoubleValue()};
  };
  rank.engine.registration_cache().set_policy(
      {.limit = size(policy.Get("keptBytes")),
       .admit = CachePolicy::Decision(elements_of<const double>(policy.Get("admit"))),
       .priority = CachePolicy::Decision(elements_of<const double>(policy.Get("priority"))),
       .costs = list(policy.Get("costs"), cost_of)});
}

void add_protocol(Rank& rank, Info info) {
  rank.engine.pml().protocols().add(
      {.sender = std::make_shared<const Plan>(load_plan(info[0], PlanRole::Sender, info[2])),
       .receiver = std::make_shared<const Plan>(load_plan(info[1], PlanRole::Receiver, info[2]))});
}

}  // namespace

void add_setup_methods(Methods& methods) {
  methods.add("addTransport", [](Rank& rank, Info info) {
    rank.engine.add_transport(unwrap_transport(info[0]));
    rank.kept.push_back(Napi::Persistent(info[0]));
  });
  methods.add("loopback", [](Rank& rank, Info info) {
    return wrap_transport(info.Env(), rank.engine.loopback(), rank.shared_from_this());
  });
  methods.add("setWaitPolicy", [](Rank& rank, Info info) {
    rank.engine.set_wait_policy(
        {.spin = microseconds(info[0]), .yield = microseconds(info[1]), .home = integer(info[2])});
  });
  methods.add("setCallBlock", [](Rank& rank, Info info) {
    rank.thread.completions.set_call_block(elements_of<int32_t>(info[0]));
    rank.kept.push_back(Napi::Persistent(info[0]));
  });
  methods.add("setInlining",
              [](Rank& rank, Info info) { rank.engine.set_inlining(info[0].As<Napi::Boolean>()); });
  methods.add("readArraysDirectly", [](Rank& rank, Info info) {
    return Napi::Boolean::New(info.Env(), rank.array_reader.calibrate(info.Env()));
  });
  methods.add("addProcesses",
              [](Rank& rank, Info info) { rank.engine.add_processes(size(info[0])); });
  methods.add("requestRoute",
              [](Rank& rank, Info info) { rank.engine.request_route(integer(info[0])); });
  methods.add("maps", [](Rank& rank, Info info) {
    return Napi::Boolean::New(info.Env(), rank.engine.maps(integer(info[0])));
  });
  methods.add("setRoute", set_route);
  methods.add("setTables", [](Rank& rank, Info info) {
    rank.engine.set_tables(integer(info[0]), tables_of(info[1].As<Napi::Object>()));
  });
  methods.add("setUnreachable", [](Rank& rank, Info info) {
    rank.engine.set_unreachable(integer(info[0]), text(info[1]));
  });

  methods.add("addProtocol", add_protocol);
  methods.add("addContexts", [](Rank& rank, Info info) {
    const std::span members = elements_of<const int32_t>(info[2]);
    rank.engine.add_contexts(static_cast<uint32_t>(integer(info[0])),
                             static_cast<uint32_t>(integer(info[1])),
                             {members.begin(), members.end()});
  });
  methods.add("revoke", [](Rank& rank, Info info) {
    rank.engine.revoke(static_cast<uint32_t>(integer(info[0])));
  });
  methods.add("setOnLoss", [](Rank& rank, Info info) {
    rank.engine.set_on_loss(static_cast<uint32_t>(integer(info[0])),
                            elements_of<const int32_t>(info[1]),
                            static_cast<OnLoss>(integer(info[2])));
  });
  methods.add("reportEvents", [](Rank& rank, Info info) {
    rank.engine.report_events(static_cast<uint32_t>(integer(info[0])));
  });
  methods.add("lostPeers", [](Rank& rank, Info info) {
    for (const int32_t context : list(info[0], integer))
      rank.engine.acknowledge_losses(static_cast<uint32_t>(context));
    auto peers = Napi::Array::New(info.Env());
    for (const int32_t peer : rank.engine.lost_peers()) peers[peers.Length()] = peer;
    return peers;
  });
  methods.add("removeContexts", [](Rank& rank, Info info) {
    rank.engine.remove_contexts(static_cast<uint32_t>(integer(info[0])),
                                static_cast<uint32_t>(integer(info[1])));
  });
  methods.add("copyContextTables", [](Rank& rank, Info info) {
    rank.engine.copy_protocols(static_cast<uint32_t>(integer(info[0])),
                               static_cast<uint32_t>(integer(info[1])),
                               static_cast<uint32_t>(integer(info[2])));
  });
  methods.add("setContextTable", [](Rank& rank, Info info) {
    rank.engine.pml().protocols().set_table(static_cast<uint32_t>(integer(info[0])),
                                            list(info[1], protocol_range));
  });
  methods.add("setCacheLimit", [](Rank& rank, Info info) {
    rank.engine.registration_cache().set_policy({.limit = size(info[0])});
  });
  methods.add("setCachePolicy", set_cache_policy);
  methods.add("forget", [](Rank& rank, Info info) {
    rank.engine.registration_cache().forget(integer(info[0]));
  });
  methods.add("addPlan", [](Rank& rank, Info info) {
    Plan plan = load_plan(info[0], PlanRole::Collective, info[1]);
    for (const Bytes array : list(info[2], view_of)) plan.arrays.push_back(array);
    const int32_t handle = rank.engine.add_plan(std::move(plan));
    rank.memory.set_plan_arrays(handle, list(info[2], backing_store_of));
    return Napi::Number::New(info.Env(), handle);
  });
  methods.add("copyPlan", [](Rank& rank, Info info) {
    return Napi::Number::New(info.Env(), rank.engine.copy_plan(integer(info[0])));
  });
  methods.add("bindPlan", [](Rank& rank, Info info) {
    const Reduction reduction =
        find_reduction(static_cast<OperatorCode>(integer(info[2])),
                       static_cast<ElementCode>(integer(info[3])), size(info[4]));
    rank.has_operators |= reduction.kernel == nullptr;
    rank.engine.bind_plan(integer(info[0]), static_cast<uint32_t>(integer(info[1])), reduction);
  });
  methods.add("removePlan", [](Rank& rank, Info info) {
    rank.engine.remove_plan(integer(info[0]));
    rank.memory.set_plan_arrays(integer(info[0]), {});
  });

  methods.add("allocate", [](Rank& rank, Info info) {
    return rank.arrays->allocate(info.Env(), size(info[0]));
  });
  methods.add("free", [](Rank& rank, Info info) {
    if (!info[0].IsArrayBuffer()) return Napi::Boolean::New(info.Env(), false);
    auto buffer = info[0].As<Napi::ArrayBuffer>();
    const void* address = buffer.Data();
    const bool freed = rank.arrays->free(buffer);
    if (freed) rank.memory.forget(address);
    return Napi::Boolean::New(info.Env(), freed);
  });
  methods.add("isMappable", [](Rank& rank, Info info) {
    const Heap& heap = *rank.engine.heap();
    return Napi::Boolean::New(info.Env(), heap.holds(heap.unguarded(view_of(info[0])).data()));
  });
  methods.add("whyPrivate", [](Rank& rank, Info info) {
    return Napi::String::New(info.Env(), rank.engine.heap()->why_private());
  });

  methods.add("serialOf", [](Rank& rank, Info info) {
    return Napi::Number::New(
        info.Env(),
        info[0].IsArrayBuffer()
            ? static_cast<double>(rank.arrays->serial_of(info[0].As<Napi::ArrayBuffer>()))
            : 0);
  });
  methods.add("view",
              [](Rank& rank, Info info) { return rank.arrays->view(info.Env(), size(info[0])); });
  methods.add("share", [](Rank& rank, Info info) {
    rank.engine.share();
    ByName<Engine>::find(text(info[0]), [&] { return rank.held; });
  });
}

}  // namespace tsmpi
