// The calls that start, wait for and serve operations. Their integers come through the slots.
#include "binding/rank.hpp"
#include "binding/views.hpp"

namespace tsmpi {
namespace {

using Info = const Napi::CallbackInfo&;

Label label_of(Rank& rank) {
  return {.context = static_cast<uint32_t>(rank.slot(Slot::Context)),
          .peer = rank.slot(Slot::Peer),
          .tag = rank.slot(Slot::Tag)};
}

int32_t request_of(Rank& rank) {
  const int32_t id = rank.slot(Slot::Request);
  if (id < 0) throw std::out_of_range("no such request");
  return id;
}

void send(Rank& rank, const std::array<Bytes, 1>& views) {
  rank.engine.send(request_of(rank), label_of(rank), views[0], rank.slot(Slot::Owner),
                   rank.slot(Slot::Flags));
}

void receive(Rank& rank, const std::array<Bytes, 1>& views) {
  rank.engine.receive(request_of(rank), label_of(rank), views[0], rank.slot(Slot::Owner),
                      rank.slot(Slot::Flags));
}

void start(Rank& rank, const std::array<Bytes, 2>& views) {
  const Reduction reduction = find_reduction(static_cast<OperatorCode>(rank.slot(Slot::Operator)),
                                             static_cast<ElementCode>(rank.slot(Slot::Element)),
                                             static_cast<uint32_t>(rank.slot(Slot::Width)));
  rank.engine.start(request_of(rank),
                    {.plan = rank.slot(Slot::Plan),
                     .label = label_of(rank),
                     .input = views[0],
                     .output = views[1],
                     .owners = {rank.slot(Slot::Owner), rank.slot(Slot::SecondOwner)},
                     .reduction = reduction,
                     .flags = rank.slot(Slot::Flags)});
}

void watch(Rank& rank, Info info) {
  if (!rank.watcher) rank.watcher.emplace(info.Env(), rank.engine.descriptor());
  rank.watcher->start(info[0].As<Napi::Function>());
}

}  // namespace

void add_operation_methods(Methods& methods) {
  methods.add_quick<1, send>("send");
  methods.add_quick<1, receive>("receive");
  methods.add_quick<2, start>("start");
  methods.add("probe", [](Rank& rank, Info info) {
    rank.engine.probe(label_of(rank), info[0].As<Napi::Boolean>());
  });
  methods.add("cancel", [](Rank& rank, Info info) {
    return Napi::Boolean::New(info.Env(), rank.engine.cancel(request_of(rank)));
  });

  methods.add("resume", [](Rank& rank, Info) { rank.engine.resume(); });
  methods.add("wait", [](Rank& rank, Info) { rank.engine.wait(rank.slot(Slot::Count)); });
  methods.add("test", [](Rank& rank, Info) { rank.engine.test(); });
  methods.add("refill", [](Rank& rank, Info) { rank.engine.journal().refill(); });
  methods.add("finalize", [](Rank& rank, Info) { rank.engine.finalize(); });

  methods.add("driveAndArm", [](Rank& rank, Info info) {
    return Napi::Boolean::New(info.Env(), rank.engine.drive_and_arm());
  });
  methods.add("watch", watch);
  methods.add("unwatch", [](Rank& rank, Info) {
    if (rank.watcher) rank.watcher->stop();
  });

  methods.add("supply", [](Rank& rank, Info info) {
    rank.engine.supply(request_of(rank), view_of(info[0]));
  });
  methods.add("fetchOperands", [](Rank& rank, Info info) {
    return Napi::Boolean::New(
        info.Env(),
        rank.engine.fetch_operands(request_of(rank), view_of(info[0]), view_of(info[1])));
  });
  methods.add("storeResult", [](Rank& rank, Info info) {
    rank.engine.store_result(request_of(rank), view_of(info[0]));
  });
  methods.add("abandon", [](Rank& rank, Info) { rank.engine.abandon(request_of(rank)); });
}

}  // namespace tsmpi
