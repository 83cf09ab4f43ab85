// The calls on windows.
#include <atomic>

#include "binding/rank.hpp"
#include "binding/values.hpp"

namespace tsmpi {
namespace {

using Info = const Napi::CallbackInfo&;

Window& window_of(Rank& rank, const Napi::Value& id) {
  return rank.engine.windows().at(static_cast<uint32_t>(integer(id)));
}

/// The first two arguments are a window and a rank that has been connected.
Target& target_of(Rank& rank, Info info) {
  return window_of(rank, info[0]).targets.at(integer(info[1]));
}

AnswerPolicy policy_of(const Napi::Value& value) {
  const auto policy = value.As<Napi::Object>();
  return {.max_delay = microseconds(policy.Get("windowDelay")),
          .linger = microseconds(policy.Get("windowLinger"))};
}

Napi::Value open_window(Rank& rank, Info info) {
  const std::span members = elements_of<const int32_t>(info[3]);
  const Window& window = rank.engine.windows().open(
      view_of(info[0]), size(info[1]), static_cast<ElementCode>(integer(info[2])),
      {members.begin(), members.end()}, integer(info[4]));
  rank.window_memory[window.id].exposed = backing_store_of(info[0]);
  rank.engine.update_answering(policy_of(info[5]));
  return Napi::Number::New(info.Env(), window.id);
}

void close_window(Rank& rank, Info info) {
  Window& window = window_of(rank, info[0]);
  const uint32_t id = window.id;
  rank.engine.windows().close(window);
  rank.window_memory.erase(id);
  rank.engine.update_answering(policy_of(info[1]));
}

Napi::Value describe_route(Rank& rank, Info info) {
  const Peer& peer = rank.engine.peer(integer(info[0]));
  auto route = Napi::Object::New(info.Env());
  route["sharesMemory"] = peer.maps();
  route["needsPeer"] = peer.state != Peer::State::Open || peer.route.needs_polling;
  return route;
}

Bytes card_in(const Napi::Value& value) {
  const Bytes bytes = view_of(value);
  if (bytes.size() != sizeof(WindowCard)) throw std::length_error("a card has the wrong size");
  return bytes;
}

Napi::Value connect_window(Rank& rank, Info info) {
  const Target& target = rank.engine.windows().connect(window_of(rank, info[0]), integer(info[1]),
                                                       load<WindowCard>(card_in(info[2]).data()));
  const auto buffer_over = [&](std::byte* start, uint64_t bytes) {
    return create_external_buffer(info.Env(), {start, bytes}, [mappings = target.mappings] {});
  };
  auto part = Napi::Object::New(info.Env());
  part["bytes"] = static_cast<double>(target.card.bytes);
  part["isRegistered"] = target.card.has_key != 0;
  if (target.control)
    part["control"] = buffer_over(target.control.memory(), ControlBlock::kWordsBytes);
  if (target.mappings && target.memory != nullptr)
    part["memory"] = buffer_over(target.memory, target.card.bytes);
  return part;
}

Bytes optional_view(const Napi::Value& array) {
  return array.IsUndefined() ? Bytes() : view_of(array);
}

/// The arguments are the `AccessField`s, the arrays of the data, the result and the offsets, and
/// the compiled layouts of the data and the result.
std::pair<Target&, Access> access_of(Rank& rank, Info info) {
  const std::span fields = elements_of<const double>(info[0]);
  if (fields.size() < static_cast<size_t>(AccessField::Length))
    throw std::length_error("an access lacks fields");
  const auto field = [&](AccessField name) {
    return static_cast<int64_t>(fields[static_cast<size_t>(name)]);
  };
  const auto amount = [&](AccessField name) { return static_cast<uint64_t>(field(name)); };
  const auto buffer_of = [&](size_t array, size_t words) {
    return Buffer::within(rank.engine.heap()->unguarded(optional_view(info[array])),
                          elements_of<const double>(optional_view(info[words])));
  };
  const Access access{
      .action = {.kind = static_cast<AccessKind>(field(AccessField::Kind)),
                 .operation = static_cast<OperatorCode>(field(AccessField::Operator)),
                 .is_exclusive = field(AccessField::IsExclusive) != 0},
      .blocks = {.offset = amount(AccessField::Offset),
                 .block_bytes = amount(AccessField::BlockBytes),
                 .count = amount(AccessField::Count),
                 .stride = amount(AccessField::Stride),
                 .listed = elements_of<const double>(optional_view(info[3]))},
      .data = buffer_of(1, 4),
      .result = buffer_of(2, 5),
      .allocation = static_cast<AllocationId>(field(AccessField::Allocation))};
  const auto& [action, blocks, data, result, allocation] = access;
  uint64_t bytes = 0;
  if (__builtin_mul_overflow(blocks.block_bytes, blocks.count, &bytes) || bytes == 0 ||
      data.size() != action.data_bytes(bytes) ||
      result.size() != (action.has_result() ? bytes : 0) ||
      (!blocks.listed.empty() && blocks.listed.size() != blocks.count))
    throw std::length_error("an access does not fit its arrays");
  Window& window = rank.engine.windows().at(static_cast<uint32_t>(field(AccessField::Window)));
  return {window.targets.at(static_cast<int32_t>(field(AccessField::Rank))), access};
}

/// Drops the stores that no pending access to the target needs, and returns the others.
auto& held_for(Rank& rank, const Target& target) {
  auto& held = rank.window_memory.at(target.window->id).accessed[target.rank];
  const uint64_t oldest = target.pending.empty() ? UINT64_MAX : target.pending.front()->number;
  while (!held.empty() && held.front().first < oldest) held.pop_front();
  return held;
}

/// Keeps the arrays of the access that has just started alive while it is pending.
void hold_arrays(Rank& rank, const Target& target, Info info) {
  auto& held = held_for(rank, target);
  for (size_t index = 1; !target.pending.empty() && index < info.Length(); index++) {
    if (!info[index].IsUndefined())
      held.emplace_back(target.started, backing_store_of(info[index]));
  }
}

}  // namespace

void add_window_methods(Methods& methods) {
  methods.add("openWindow", open_window);
  methods.add("closeWindow", close_window);
  methods.add("describeRoute", describe_route);
  methods.add("writeWindowCard", [](Rank& rank, Info info) {
    const WindowCard card = rank.engine.windows().card_for(
        window_of(rank, info[0]), integer(info[1]), info[2].As<Napi::Boolean>());
    copy_bytes(card_in(info[3]).data(), bytes_of(card));
  });
  methods.add("connectWindow", connect_window);
  methods.add("endingOf", [](Rank& rank, Info info) {
    return Napi::Number::New(info.Env(),
                             static_cast<int32_t>(rank.engine.peer(integer(info[0])).ending));
  });
  methods.add("memoryFence",
              [](Rank&, Info) { std::atomic_thread_fence(std::memory_order_seq_cst); });
  methods.add("detach",
              [](Rank&, Info info) { detach_external_buffer(info[0].As<Napi::ArrayBuffer>()); });

  methods.add("applyAccess", [](Rank& rank, Info info) {
    const auto [target, access] = access_of(rank, info);
    rank.engine.apply_access(target, access);
  });
  methods.add("transferAccess", [](Rank& rank, Info info) {
    const auto [target, access] = access_of(rank, info);
    const bool has_started = rank.engine.transfer_access(target, access);
    if (has_started) hold_arrays(rank, target, info);
    return Napi::Boolean::New(info.Env(), has_started);
  });
  methods.add("sendAccess", [](Rank& rank, Info info) {
    const auto [target, access] = access_of(rank, info);
    rank.engine.send_access(target, access);
    hold_arrays(rank, target, info);
  });
  methods.add("flushWindow", [](Rank& rank, Info info) {
    Target& target = target_of(rank, info);
    rank.engine.flush_window(rank.argument(Argument::Request), target);
    held_for(rank, target);
  });
  methods.add("lockWindow", [](Rank& rank, Info info) {
    rank.engine.lock_window(target_of(rank, info), info[2].As<Napi::Boolean>());
  });
  methods.add("unlockWindow", [](Rank& rank, Info info) {
    rank.engine.unlock_window(target_of(rank, info), info[2].As<Napi::Boolean>());
  });
}

}  // namespace tsmpi
