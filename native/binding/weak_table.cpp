#include "binding/weak_table.hpp"

#include <algorithm>
#include <cstdint>
#include <deque>
#include <memory>
#include <stdexcept>
#include <vector>

#include "binding/values.hpp"

namespace tsmpi {
namespace {

using Info = const Napi::CallbackInfo&;

class WeakTable {
 public:
  /// Returns the slot. `external_bytes` count toward V8's next collection until it is removed.
  uint32_t add(const Napi::Object& target, int64_t external_bytes) {
    if (free_.empty()) {
      free_.push_back(static_cast<uint32_t>(slots_.size()));
      slots_.emplace_back();
    }
    const uint32_t index = free_.back();
    Slot& slot = slots_[index];
    slot.target = Napi::Weak(target);
    slot.bytes = external_bytes;
    slot.position = used_.size();
    used_.push_back(index);
    free_.pop_back();
    Napi::MemoryManagement::AdjustExternalMemory(target.Env(), external_bytes);
    return index;
  }

  void remove(Napi::Env env, uint32_t index) {
    if (index >= slots_.size() || slots_[index].target.IsEmpty())
      throw std::out_of_range("no such weak reference");
    Slot& slot = slots_[index];
    slots_[used_.back()].position = slot.position;
    used_[slot.position] = used_.back();
    used_.pop_back();
    free_.push_back(index);
    slot.target.Reset();
    Napi::MemoryManagement::AdjustExternalMemory(env, -slot.bytes);
  }

  /// Checks up to `count` references, going on from where the last sweep stopped. Removes those
  /// whose targets have been collected, and returns their slots.
  std::vector<uint32_t> sweep(Napi::Env env, size_t count) {
    std::vector<uint32_t> collected;
    for (size_t left = std::min(count, used_.size()); left > 0; left--) {
      if (cursor_ >= used_.size()) cursor_ = 0;
      const Napi::HandleScope scope(env);
      const uint32_t index = used_[cursor_++];
      if (slots_[index].target.Value().IsEmpty()) collected.push_back(index);
    }
    // Removing reorders `used_`, so it comes after the scan.
    for (const uint32_t index : collected) remove(env, index);
    return collected;
  }

 private:
  struct Slot {
    /// Empty while the slot is free.
    Napi::Reference<Napi::Object> target;
    int64_t bytes = 0;
    /// The slot's index in `used_`.
    size_t position = 0;
  };

  std::deque<Slot> slots_;
  /// A sweep goes through this list, so it takes no longer because the table was once large.
  std::vector<uint32_t> used_;
  std::vector<uint32_t> free_;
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
