#include "binding/weak_table.hpp"

#include <algorithm>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <utility>
#include <vector>

#include "binding/values.hpp"

namespace tsmpi {
namespace {

using Info = const Napi::CallbackInfo&;

class WeakTable {
 public:
  /// Returns the slot. `external_bytes` count toward V8's next collection until it is removed.
  uint32_t add(const Napi::Object& target, int64_t external_bytes) {
    if (free_slots_.empty()) {
      free_slots_.push_back(static_cast<uint32_t>(positions_.size()));
      positions_.push_back(kUnused);
    }
    const uint32_t slot = free_slots_.back();
    entries_.push_back({.target = Napi::Weak(target), .slot = slot, .bytes = external_bytes});
    free_slots_.pop_back();
    positions_[slot] = entries_.size() - 1;
    Napi::MemoryManagement::AdjustExternalMemory(target.Env(), external_bytes);
    return slot;
  }

  void remove(Napi::Env env, uint32_t slot) {
    if (slot >= positions_.size() || positions_[slot] == kUnused)
      throw std::out_of_range("no such weak reference");
    Entry& entry = entries_[positions_[slot]];
    const int64_t bytes = entry.bytes;
    positions_[entries_.back().slot] = positions_[slot];
    if (&entry != &entries_.back()) entry = std::move(entries_.back());
    entries_.pop_back();
    positions_[slot] = kUnused;
    free_slots_.push_back(slot);
    Napi::MemoryManagement::AdjustExternalMemory(env, -bytes);
  }

  /// Checks up to `count` references, going on from where the last sweep stopped. Removes those
  /// whose targets have been collected, and returns their slots.
  std::vector<uint32_t> sweep(Napi::Env env, size_t count) {
    std::vector<uint32_t> collected;
    for (size_t left = std::min(count, entries_.size()); left > 0; left--) {
      if (cursor_ >= entries_.size()) cursor_ = 0;
      const Napi::HandleScope scope(env);
      const Entry& entry = entries_[cursor_++];
      if (entry.target.Value().IsEmpty()) collected.push_back(entry.slot);
    }
    // Removing reorders the entries, so it comes after the scan.
    for (const uint32_t slot : collected) remove(env, slot);
    return collected;
  }

 private:
  static constexpr size_t kUnused = SIZE_MAX;

  struct Entry {
    Napi::Reference<Napi::Object> target;
    uint32_t slot;
    int64_t bytes;
  };

  /// Dense, so that a sweep takes no longer because the table was once large.
  std::vector<Entry> entries_;
  /// For each slot, its index in `entries_`.
  std::vector<size_t> positions_;
  std::vector<uint32_t> free_slots_;
  size_t cursor_ = 0;
};

}  // namespace

Napi::Value create_weak_table(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  const auto table = std::make_shared<WeakTable>();
  auto methods = Napi::Object::New(env);
  methods["add"] = Napi::Function::New(env, [table](Info call) {
    const auto bytes = static_cast<int64_t>(size(call[1]));
    return Napi::Number::New(call.Env(), table->add(call[0].As<Napi::Object>(), bytes));
  });
  methods["remove"] = Napi::Function::New(env, [table](Info call) {
    table->remove(call.Env(), static_cast<uint32_t>(integer(call[0])));
  });
  methods["sweep"] = Napi::Function::New(env, [table](Info call) {
    auto slots = Napi::Array::New(call.Env());
    uint32_t index = 0;
    for (const uint32_t slot : table->sweep(call.Env(), size(call[0]))) slots[index++] = slot;
    return slots;
  });
  return methods;
}

}  // namespace tsmpi
