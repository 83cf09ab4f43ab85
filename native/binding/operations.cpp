// The calls that start operations, wait for them, and answer upcalls. Their integer arguments come
// through the shared argument block.
#include "binding/quick_call.hpp"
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

Submission submission_of(Rank& rank, Request::Role role, Bytes input, Bytes output,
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

struct Send {
  static constexpr size_t kViews = 1;
  static constexpr size_t kWritten = 0;
  static constexpr size_t kHeld = 1;
  using Views = std::array<Bytes, kViews>;

  static bool try_at_once(Rank& rank, const Views& views) {
    return rank.engine.try_send(match_key_of(rank), views[0], rank.argument(Argument::Flags));
  }
  static void run(Rank& rank, const Views& views) {
    rank.engine.send(request_of(rank), match_key_of(rank), views[0],
                     rank.argument(Argument::Allocation), rank.argument(Argument::Flags));
  }
  static Submission describe(Rank& rank, const Views& views) {
    return submission_of(rank, Request::Role::Send, views[0], {});
  }
};

struct Receive {
  static constexpr size_t kViews = 1;
  static constexpr size_t kWritten = 1;
  static constexpr size_t kHeld = 1;
  using Views = std::array<Bytes, kViews>;

  static void run(Rank& rank, const Views& views) {
    rank.engine.receive(request_of(rank), match_key_of(rank), views[0],
                        rank.argument(Argument::Allocation), rank.argument(Argument::Flags));
  }
  static Submission describe(Rank& rank, const Views& views) {
    return submission_of(rank, Request::Role::Receive, {}, views[0]);
  }
};

/// An eager send, and then a blocking receive. The views are the receive's and the send's.
struct SendReceive {
  static constexpr size_t kViews = 2;
  static constexpr size_t kWritten = 1;
  static constexpr size_t kHeld = 1;

  static void run(Rank& rank, const std::array<Bytes, kViews>& views) {
    const MatchKey to{.context = static_cast<uint32_t>(rank.argument(Argument::Context)),
                      .peer = rank.argument(Argument::SendPeer),
                      .tag = rank.argument(Argument::SendTag)};
    if (rank.engine.try_send(to, views[1], 0)) return Receive::run(rank, {views[0]});
    rank.thread.completions.set_status(StatusCode::Declined);
  }
};

/// The views are an array and its compiled layout.
template <class Message>
struct WithLayout {
  static constexpr size_t kViews = 2;
  static constexpr size_t kWritten = Message::kWritten;
  static constexpr size_t kHeld = 1;
  using Views = std::array<Bytes, kViews>;

  static void run(Rank& rank, const Views& views) {
    rank.engine.start_message(describe(rank, views));
  }
  static Submission describe(Rank& rank, const Views& views) {
    const auto [span, layout] = Buffer::within(views[0], elements_of<double>(views[1]));
    Submission message = Message::describe(rank, {span});
    message.allocations = {};
    message.layouts[0] = layout;
    return message;
  }
};

/// The views are the output, the input and the plan's arguments.
struct Collective {
  static constexpr size_t kViews = 3;
  static constexpr size_t kWritten = 1;
  static constexpr size_t kHeld = 2;
  using Views = std::array<Bytes, kViews>;

  static void run(Rank& rank, const Views& views) {
    Submission collective = describe(rank, views);
    if (has(collective.flags, Flag::Protected)) [[unlikely]] {
      GuardedCall& call = rank.guards.latest_call();
      collective.input = call.input.view();
      collective.output = call.output.view();
      collective.observer = &call;
    }
    rank.engine.start(collective);
  }
  static Submission describe(Rank& rank, const Views& views) {
    return submission_of(rank, Request::Role::Collective, views[1], views[0], views[2]);
  }
};

/// The views are those of `Collective`, and then the compiled layouts of the output and the input.
struct CollectiveWithLayouts {
  static constexpr size_t kViews = 5;
  static constexpr size_t kWritten = Collective::kWritten;
  static constexpr size_t kHeld = Collective::kHeld;
  using Views = std::array<Bytes, kViews>;

  static void run(Rank& rank, const Views& views) { rank.engine.start(describe(rank, views)); }
  static Submission describe(Rank& rank, const Views& views) {
    const Buffer output = Buffer::within(views[0], elements_of<double>(views[3]));
    const Buffer input = Buffer::within(views[1], elements_of<double>(views[4]));
    Submission collective = Collective::describe(rank, {output.span, input.span, views[2]});
    collective.layouts = {input.layout, output.layout};
    return collective;
  }
};

/// Waits for completions.
struct Wait {
  static constexpr size_t kViews = 0;
  static constexpr size_t kWritten = 0;
  static constexpr size_t kHeld = 0;

  static void run(Rank& rank, const std::array<Bytes, kViews>& /*views*/) {
    rank.engine.wait(rank.argument(Argument::Count));
  }
};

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
  methods.add_quick("send", QuickCall<Send>::call);
  methods.add_quick("receive", QuickCall<Receive>::call);
  methods.add_quick("sendReceive", QuickCall<SendReceive>::call);
  methods.add_quick("sendWithLayout", QuickCall<WithLayout<Send>>::call);
  methods.add_quick("receiveWithLayout", QuickCall<WithLayout<Receive>>::call);
  methods.add_quick("start", QuickCall<Collective>::call);
  methods.add_quick("startWithLayouts", QuickCall<CollectiveWithLayouts>::call);
  methods.add("unstage", [](Rank& rank, Info info) { rank.unstage(info[0]); });
  methods.add("probe", [](Rank& rank, Info info) {
    rank.engine.probe(match_key_of(rank), info[0].As<Napi::Boolean>());
  });
  methods.add("claim", [](Rank& rank, Info info) {
    const uint32_t context = info[1].As<Napi::Number>().Uint32Value();
    return Napi::Number::New(
        info.Env(), rank.engine.probe(match_key_of(rank), info[0].As<Napi::Boolean>(), context));
  });
  methods.add("cancel", [](Rank& rank, Info info) {
    return Napi::Boolean::New(info.Env(),
                              rank.engine.cancel(request_of(rank), info[0].As<Napi::Boolean>()));
  });

  methods.add("resume", [](Rank& rank, Info) { rank.engine.resume(); });
  methods.add_quick("wait", QuickCall<Wait>::call);
  methods.add("waitBriefly", [](Rank& rank, Info info) {
    rank.engine.wait_at_most(info[0].As<Napi::Number>().Int32Value());
  });
  methods.add("test", [](Rank& rank, Info) { rank.engine.test(); });
  methods.add("refill", [](Rank& rank, Info) { rank.thread.completions.refill(); });
  methods.add("shrink", [](Rank& rank, Info) {
    rank.memory.release(rank.engine);
    rank.engine.shrink();
  });
  methods.add("finalize", [](Rank& rank, Info) {
    rank.engine.finalize();
    rank.memory.release(rank.engine);
  });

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
