#pragma once

#include <napi.h>

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "binding/backing_store.hpp"
#include "engine/engine.hpp"

namespace tsmpi {

/// Keeps the memory of one thread's pending requests alive, whatever the program does with their
/// buffers.
///
/// Asking V8 for a backing store takes a quarter as long as a short message does. So stores stay in
/// a hash table after their requests have completed, until they add up to a few MiB. An address
/// identifies a store there, because the table keeps that memory from being reused.
class HeldMemory {
 public:
  /// Where the buffers of a request's two arrays start. Either may be null.
  using Addresses = std::array<const void*, 2>;
  static constexpr int32_t kNoPlan = -1;

  [[nodiscard]] bool contains(const void* address) const {
    return address == nullptr || slots_[find(address)].address == address;
  }
  /// Does nothing if it has the store already. Returns its address.
  const void* add(BackingStore store);

  /// Says that a request has become pending. `add` must have been given its stores.
  void assign(int32_t id, Addresses addresses, int32_t plan) {
    const auto index = static_cast<size_t>(id);
    if (index >= users_.size()) [[unlikely]]
      make_room(index);
    // One at a time, since a wide load of two recent stores would stall.
    User& user = users_[index];
    user.addresses[0] = addresses[0];
    user.plan = plan;
    user.addresses[1] = addresses[1];
    if (static_cast<size_t>(plan) < plan_stores_.size()) [[unlikely]]
      add_stores_of(plan);
  }

  /// The arrays that a plan names are held while a request runs it.
  void set_plan_arrays(int32_t plan, std::span<const BackingStore> stores);

  /// Drops a store whose memory has been freed, and so may be given out again.
  void forget(const void* address);

  /// Whether calls should run `release_if_due`.
  [[nodiscard]] bool is_large() const { return bytes_ > kMaxIdleBytes; }
  // These two need the engine's lock.
  /// Releases once half of the requests that have brought much memory have completed, and otherwise
  /// so rarely that it takes constant time on average.
  void release_if_due(const Engine& engine);
  /// Drops the stores that no pending request uses.
  void release(const Engine& engine);

 private:
  static constexpr uint64_t kMaxIdleBytes = uint64_t{8} << 20;
  static constexpr int kInitialBits = 3;

  struct User {
    Addresses addresses{};
    int32_t plan = kNoPlan;
  };

  /// The slot with this address, or the empty one where it belongs.
  [[nodiscard]] size_t find(const void* address) const {
    size_t index = (reinterpret_cast<uintptr_t>(address) * 0x9e3779b97f4a7c15) >> shift_;
    while (slots_[index].address != address && slots_[index].address != nullptr)
      index = (index + 1) & (SIZE_MAX >> shift_);
    return index;
  }
  void insert(BackingStore store);
  /// Leaves an empty table of at least `slots`, and returns the old one.
  std::vector<BackingStore> reset(size_t slots);
  void make_room(size_t id);
  void add_stores_of(int32_t plan);

  struct PlanStore {
    /// Weak, so that a plan which the program has dropped keeps no array alive.
    std::weak_ptr<void> owner;
    const void* address;
    uint64_t bytes;
  };

  std::vector<BackingStore> slots_ = std::vector<BackingStore>(size_t{1} << kInitialBits);
  int shift_ = 64 - kInitialBits;
  size_t count_ = 0;
  uint64_t bytes_ = 0;
  /// Grows with the calls and the bytes since the last `release`, and so pays for the next.
  uint64_t credit_ = 0;
  /// About what the requests since `peak_pending_` have brought.
  uint64_t recent_bytes_ = 0;
  int32_t peak_pending_ = 0;
  /// By request id. An entry means nothing once its request has completed.
  std::vector<User> users_;
  std::vector<std::vector<PlanStore>> plan_stores_;
};

}  // namespace tsmpi
