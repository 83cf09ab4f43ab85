// The calls that protect a collective's buffers, and that record the order of accesses to them.
#include "binding/backing_store.hpp"
#include "binding/rank.hpp"
#include "binding/values.hpp"

namespace tsmpi {
namespace {

using Info = const Napi::CallbackInfo&;

/// Keeps the array's memory alive in `held`. Returns false if it could be released while it is
/// protected, and for WebAssembly memory, which changes the protection of its own pages as it
/// grows.
bool hold(const Napi::Value& array, std::shared_ptr<void>& held) {
  if (is_webassembly_memory(array.As<Napi::Object>().Get("buffer"))) return false;
  held = backing_store_of(array).owner;
  return held != nullptr;
}

Napi::Value add_entry(Rank& rank, Info info, Guards::Entry entry) {
  Guards& guards = rank.guards;
  guards.last_number = guards.last_number % INT32_MAX + 1;
  guards.entries[guards.last_number] = std::move(entry);
  return Napi::Number::New(info.Env(), guards.last_number);
}

Napi::Value protect(Rank& rank, Info info) {
  if (!rank.guards.progress_thread) {
    rank.engine.share();
    rank.guards.progress_thread.emplace(rank.engine, microseconds(info[4]));
  }
  Guards::Entry entry;
  const auto protection = [&](size_t which) {
    const auto wanted = static_cast<Protection>(integer(info[2 * which + 1]));
    return wanted != Protection::None && hold(info[2 * which], entry.held.at(which))
               ? wanted
               : Protection::None;
  };
  entry.record = std::make_unique<GuardRecord>(rank.engine.counters());
  entry.call = std::make_unique<GuardedCall>(view_of(info[0]), protection(0), view_of(info[2]),
                                             protection(1), *entry.record);
  return add_entry(rank, info, std::move(entry));
}

Napi::Value wait_until_returnable(Rank& rank, Info info) {
  GuardedCall& call = rank.guards.latest_call();
  rank.engine.wait_for([&] { return call.may_return(); });
  if (call.may_return() && !call.completion && rank.guards.progress_thread)
    rank.guards.progress_thread->track(call, text(info[0]));
  return Napi::Boolean::New(info.Env(), call.may_return());
}

Napi::Value record_accesses(Rank& rank, Info info) {
  Guards::Entry entry;
  if (hold(info[0], entry.held[0]))
    entry.recorder = std::make_unique<AccessRecorder>(view_of(info[0]), list(info[1], size));
  return add_entry(rank, info, std::move(entry));
}

Napi::Value guard_times(Rank& rank, Info info) {
  const Guards::Entry& entry = rank.guards.entries.at(integer(info[0]));
  if (!entry.call) throw std::out_of_range("no such guarded call");
  const GuardedCall& call = *entry.call;
  const double overlapped = call.has_returned ? call.ended_at - call.returned_at : 0;
  auto times = Napi::Object::New(info.Env());
  times["hiddenMs"] = std::max(overlapped - entry.record->waited(), 0.0) / 1e3;
  times["costMs"] = entry.record->cost() / 1e3;
  return times;
}

void trace_accesses(const Guards::Entry& entry, Timeline& timeline) {
  if (entry.recorder) entry.recorder->trace(timeline);
  if (!entry.record) return;
  for (const GuardWait& wait : entry.record->waits())
    timeline.add_span(TraceEventType::GuardWait, wait.began, wait.ended, wait.is_fault ? 1 : 0);
}

Napi::Value unprotect(Rank& rank, Info info) {
  Guards::Entry& entry = rank.guards.entries.at(integer(info[0]));
  auto positions = Napi::Array::New(info.Env());
  if (entry.recorder) {
    for (const uint32_t position : entry.recorder->positions())
      positions[positions.Length()] = position;
  }
  if (entry.call && rank.guards.progress_thread) rank.guards.progress_thread->untrack(*entry.call);
  entry.call.reset();
  if (Timeline* timeline = rank.engine.counters().timeline.get()) trace_accesses(entry, *timeline);
  rank.guards.entries.erase(integer(info[0]));
  return positions;
}

void settle(Info info) {
  if (has_protected_ranges()) wait_until_accessible(view_of(info[0]), true);
}

Napi::Value overlap_of(Info info) {
  const Bytes one = view_of(info[0]);
  const Bytes other = view_of(info[1]);
  if (!overlap(one, other)) return info.Env().Undefined();
  return Napi::Number::New(info.Env(), static_cast<double>(one.data() - other.data()));
}

}  // namespace

void add_guard_methods(Methods& methods) {
  methods.add("protect", protect);
  methods.add("waitUntilReturnable", wait_until_returnable);
  methods.add("trace", record_accesses);
  methods.add("guardTimes", guard_times);
  methods.add("unprotect", unprotect);
}

void add_guard_functions(Napi::Object exports) {
  exports["settle"] = Napi::Function::New<settle>(exports.Env());
  exports["overlapOf"] = Napi::Function::New<overlap_of>(exports.Env());
}

}  // namespace tsmpi
