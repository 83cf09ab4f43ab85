// The calls that guard and trace the buffers of a collective.
#include "binding/backing_store.hpp"
#include "binding/rank.hpp"
#include "binding/values.hpp"

namespace tsmpi {
namespace {

using Info = const Napi::CallbackInfo&;

/// Returns false if the array's memory could go away under a fence. TypeScript keeps a
/// SharedArrayBuffer alive, which is enough.
bool hold(const Napi::Value& array, std::shared_ptr<void>& held) {
  const Napi::Value buffer = array.As<Napi::Object>().Get("buffer");
  if (buffer.IsArrayBuffer()) held = hold_memory(buffer.As<Napi::ArrayBuffer>());
  return held || !buffer.IsArrayBuffer();
}

Napi::Value add_entry(Rank& rank, Info info, Guards::Entry entry) {
  Guards& guards = rank.guards;
  guards.last_number = guards.last_number % INT32_MAX + 1;
  guards.entries[guards.last_number] = std::move(entry);
  return Napi::Number::New(info.Env(), guards.last_number);
}

Napi::Value cover(Rank& rank, Info info) {
  if (!rank.guards.keeper) {
    rank.engine.share();
    rank.guards.keeper.emplace(rank.engine, microseconds(info[4]));
  }
  Guards::Entry entry;
  const auto protection = [&](size_t which) {
    const auto wanted = static_cast<Protection>(integer(info[2 * which + 1]));
    return wanted != Protection::None && hold(info[2 * which], entry.held.at(which))
               ? wanted
               : Protection::None;
  };
  entry.cover =
      std::make_unique<Cover>(view_of(info[0]), protection(0), view_of(info[2]), protection(1));
  return add_entry(rank, info, std::move(entry));
}

Napi::Value leave_covered(Rank& rank, Info info) {
  Cover& cover = rank.guards.latest_cover();
  rank.engine.wait_for([&] { return cover.may_return(); });
  if (cover.may_return() && !cover.ending && rank.guards.keeper)
    rank.guards.keeper->adopt(cover, text(info[0]));
  return Napi::Boolean::New(info.Env(), cover.may_return());
}

Napi::Value trace(Rank& rank, Info info) {
  Guards::Entry entry;
  if (hold(info[0], entry.held[0]))
    entry.trace = std::make_unique<Trace>(view_of(info[0]), list(info[1], size));
  return add_entry(rank, info, std::move(entry));
}

Napi::Value uncover(Rank& rank, Info info) {
  const Guards::Entry& entry = rank.guards.entries.at(integer(info[0]));
  auto places = Napi::Array::New(info.Env());
  if (entry.trace) {
    for (const uint32_t place : entry.trace->places()) places[places.Length()] = place;
  }
  if (entry.cover && rank.guards.keeper) rank.guards.keeper->forget(*entry.cover);
  rank.guards.entries.erase(integer(info[0]));
  return places;
}

void settle(Info info) {
  if (has_fences()) pass_fences(view_of(info[0]), true);
}

Napi::Value overlap_of(Info info) {
  const Bytes one = view_of(info[0]);
  const Bytes other = view_of(info[1]);
  if (!overlap(one, other)) return info.Env().Undefined();
  return Napi::Number::New(info.Env(), static_cast<double>(one.data() - other.data()));
}

}  // namespace

void add_guard_methods(Methods& methods) {
  methods.add("protect", cover);
  methods.add("waitUntilReturnable", leave_covered);
  methods.add("trace", trace);
  methods.add("unprotect", uncover);
}

void add_fence_functions(Napi::Object exports) {
  exports["settle"] = Napi::Function::New<settle>(exports.Env());
  exports["overlapOf"] = Napi::Function::New<overlap_of>(exports.Env());
}

}  // namespace tsmpi
