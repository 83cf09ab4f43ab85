// The calls that start operations, wait for them, and answer upcalls. Their integer arguments come
// through the shared argument block.
#include "binding/rank.hpp"
#include "binding/views.hpp"

namespace tsmpi {
namespace {

using Info = const Napi::CallbackInfo&;

MatchKey match_key_of(Rank& rank) {
  return {.context = static_cast<uint32_t>(rank.argument(Argument::Context)),
          .peer = rank.argument(Argument::Peer),
          .tag = rank.argument(Argument::Tag)};
}

int32_t request_of(Rank& rank) {
  const int32_t id = rank.argument(Argument::Request);
  if (id < 0) throw std::out_of_range("no such request");
  return id;
}

void send(Rank& rank, const std::array<Bytes, 1>& views) {
  rank.engine.send(request_of(rank), match_key_of(rank), views[0],
                   rank.argument(Argument::Allocation), rank.argument(Argument::Flags));
}

void receive(Rank& rank, const std::array<Bytes, 1>& views) {
  rank.engine.receive(request_of(rank), match_key_of(rank), views[0],
                      rank.argument(Argument::Allocation), rank.argument(Argument::Flags));
}

Submission describe(Rank& rank, Request::Role role, Bytes input, Bytes output,
                    ConstBytes arguments = {}) {
  return {.role = role,
          .id = request_of(rank),
          .key = match_key_of(rank),
          .flags = rank.argument(Argument::Flags),
          .input = input,
          .output = output,
          .allocations = {rank.argument(Argument::Allocation),
                          rank.argument(Argument::SecondAllocation)},
          .plan = rank.argument(Argument::Plan),
          .arguments = arguments};
}

Submission describe_send(Rank& rank, const std::array<Bytes, 1>& views) {
  return describe(rank, Request::Role::Send, views[0], {});
}

Submission describe_receive(Rank& rank, const std::array<Bytes, 1>& views) {
  return describe(rank, Request::Role::Receive, {}, views[0]);
}

/// The views are an array and its compiled layout.
template <Request::Role kRole>
Submission describe_with_layout(Rank& rank, const std::array<Bytes, 2>& views) {
  const auto [span, layout] = Buffer::within(views[0], elements_of<double>(views[1]));
  Submission message =
      kRole == Request::Role::Send ? describe_send(rank, {span}) : describe_receive(rank, {span});
  message.allocations = {};
  message.layout = layout;
  return message;
}

template <Request::Role kRole>
void start_with_layout(Rank& rank, const std::array<Bytes, 2>& views) {
  rank.engine.start_message(describe_with_layout<kRole>(rank, views));
}

Submission describe_collective(Rank& rank, const std::array<Bytes, 3>& views) {
  return describe(rank, Request::Role::Collective, views[1], views[0], views[2]);
}

void start(Rank& rank, const std::array<Bytes, 3>& views) {
  Submission collective = describe_collective(rank, views);
  if (has(collective.flags, Flag::Protected)) [[unlikely]] {
    GuardedCall& call = rank.guards.latest_call();
    collective.input = call.input.view();
    collective.output = call.output.view();
    collective.observer = &call;
  }
  rank.engine.start(collective);
}

void watch(Rank& rank, Info info) {
  if (!rank.watcher) {
    const Poller& poller = rank.loop_poller.emplace();
    poller.add(rank.engine.descriptor(), EPOLLIN, nullptr);
    poller.add(rank.thread.wakeup.descriptor(), EPOLLIN, nullptr);
    rank.watcher.emplace(info.Env(), poller.descriptor());
  }
  rank.watcher->start(info[0].As<Napi::Function>());
}

}  // namespace

void add_operation_methods(Methods& methods) {
  methods.add_quick<1, 0, send, describe_send>("send");
  methods.add_quick<1, 1, receive, describe_receive>("receive");
  using enum Request::Role;
  methods.add_quick<2, 0, start_with_layout<Send>, describe_with_layout<Send>>("sendWithLayout");
  methods.add_quick<2, 1, start_with_layout<Receive>, describe_with_layout<Receive>>(
      "receiveWithLayout");
  methods.add_quick<3, 1, start, describe_collective>("start");
  methods.add("probe", [](Rank& rank, Info info) {
    rank.engine.probe(match_key_of(rank), info[0].As<Napi::Boolean>());
  });
  methods.add("cancel", [](Rank& rank, Info info) {
    return Napi::Boolean::New(info.Env(), rank.engine.cancel(request_of(rank)));
  });

  methods.add("resume", [](Rank& rank, Info) { rank.engine.resume(); });
  methods.add("wait", [](Rank& rank, Info) { rank.engine.wait(rank.argument(Argument::Count)); });
  methods.add("waitBriefly", [](Rank& rank, Info info) {
    rank.engine.wait_at_most(info[0].As<Napi::Number>().Int32Value());
  });
  methods.add("test", [](Rank& rank, Info) { rank.engine.test(); });
  methods.add("refill", [](Rank& rank, Info) { rank.thread.completions.refill(); });
  methods.add("finalize", [](Rank& rank, Info) { rank.engine.finalize(); });

  methods.add("driveAndArm", [](Rank& rank, Info info) {
    return Napi::Boolean::New(info.Env(), rank.engine.drive_and_arm());
  });
  methods.add("watch", watch);
  methods.add("unwatch", [](Rank& rank, Info) {
    rank.engine.wake_up();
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
