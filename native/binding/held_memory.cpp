#include "binding/held_memory.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace tsmpi {
namespace {

/// A store counts as this much more than its length, since one from the heap takes whole pages.
constexpr uint64_t kPageBytes = 4096;
constexpr uint64_t kMinCallsPerRelease = 64;
constexpr uint64_t kMinRecentBytes = uint64_t{1} << 20;

/// The address of a slot whose store has been forgotten. Searches go on past it.
constexpr char kForgotten = 0;

}  // namespace

[[gnu::noinline]] const void* HeldMemory::add(BackingStore store) {
  const void* address = store.address;
  if (contains(address)) return address;
  credit_ += store.bytes / kPageBytes;
  recent_bytes_ += store.bytes + kPageBytes;
  insert(std::move(store));
  return address;
}

void HeldMemory::insert(BackingStore store) {
  if (2 * count_ >= slots_.size()) {
    for (BackingStore& old : reset(2 * slots_.size())) {
      if (old.owner) insert(std::move(old));
    }
  }
  count_++;
  bytes_ += store.bytes + kPageBytes;
  const size_t index = find(store.address);
  slots_[index] = std::move(store);
}

std::vector<BackingStore> HeldMemory::reset(size_t slots) {
  count_ = bytes_ = 0;
  shift_ = 64 - std::countr_zero(slots);
  return std::exchange(slots_, std::vector<BackingStore>(slots));
}

[[gnu::noinline]] void HeldMemory::make_room(size_t id) { users_.resize(2 * id + 1); }

void HeldMemory::set_plan_arrays(int32_t plan, std::span<const BackingStore> stores) {
  const auto index = static_cast<size_t>(plan);
  if (index < plan_stores_.size()) plan_stores_[index].clear();
  for (const BackingStore& store : stores) {
    if (index >= plan_stores_.size()) plan_stores_.resize(index + 1);
    plan_stores_[index].push_back({store.owner, store.address, store.bytes});
  }
}

[[gnu::noinline]] void HeldMemory::add_stores_of(int32_t plan) {
  for (const PlanStore& store : plan_stores_[static_cast<size_t>(plan)]) {
    if (!contains(store.address)) add({store.owner.lock(), store.address, store.bytes});
  }
}

void HeldMemory::forget(const void* address) {
  if (address != nullptr && contains(address)) slots_[find(address)] = {.address = &kForgotten};
}

[[gnu::noinline]] void HeldMemory::release_if_due(const Engine& engine) {
  const int32_t pending = engine.pending_requests();
  peak_pending_ = std::max(peak_pending_, pending);
  if (2 * pending <= peak_pending_ && (pending == 0 || recent_bytes_ > kMinRecentBytes)) {
    peak_pending_ = pending;
    recent_bytes_ = pending > 0 ? recent_bytes_ / 2 : 0;
  } else if (++credit_ <= kMinCallsPerRelease + users_.size() + count_) {
    return;
  }
  release(engine);
}

void HeldMemory::release(const Engine& engine) {
  credit_ = 0;
  std::vector<BackingStore> kept;
  const auto keep = [&](const void* address) {
    if (address == nullptr) return;
    BackingStore& store = slots_[find(address)];
    if (store.owner) kept.push_back({std::move(store.owner), address, store.bytes});
  };
  size_t used_ids = 0;
  for (size_t id = 0; id < users_.size() && engine.pending_requests() > 0; id++) {
    if (!engine.is_pending(static_cast<int32_t>(id))) continue;
    used_ids = id + 1;
    std::ranges::for_each(users_[id].addresses, keep);
    if (const auto plan = static_cast<size_t>(users_[id].plan); plan < plan_stores_.size()) {
      for (const PlanStore& store : plan_stores_[plan]) keep(store.address);
    }
  }
  constexpr size_t kMaxUnusedIds = 1024;
  if (users_.size() > 4 * used_ids + kMaxUnusedIds) {
    users_.resize(used_ids);
    users_.shrink_to_fit();
  }
  reset(size_t{1} << kInitialBits);
  for (BackingStore& store : kept) insert(std::move(store));
}

}  // namespace tsmpi
