#pragma once

#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <cstdint>

namespace tsmpi {

/// Lets one other thread, the revoker, take over a lock that its owner keeps between calls.
///
/// The owner stores where it is and then loads the claim. The revoker stores the claim and then
/// loads where the owner is. Only the revoker pays for the fence in between: `membarrier` makes the
/// kernel run one on the owner's processor. So at least one of them sees the other's store.
class RevocableBias {
 public:
  enum class Outcome : uint8_t {
    /// The lock is now the revoker's.
    Revoked,
    /// The owner has unlocked by itself, so the lock can be tried as usual.
    NotBiased,
    /// The owner is in a call, and will see the claim.
    Busy,
  };

  /// Returns whether the system allows it. Call it before `try_revoke`.
  static bool prepare() { return membarrier(kRegister); }

  // The owner calls these around each of its calls. If one returns true, it must call `answer`.

  [[nodiscard]] bool enter() { return move_to(Place::Inside); }
  [[nodiscard]] bool leave(bool keeps_lock) {
    return move_to(keeps_lock ? Place::OutsideWithLock : Place::Outside);
  }

  /// Turns the claim down. Returns false if that is too late, and the lock has been revoked.
  bool answer() {
    Claim seen = Claim::Made;
    return claim_.compare_exchange_strong(seen, Claim::None) || seen == Claim::None;
  }
  /// For an owner that has noted the loss of its lock.
  void forget_revocation() { claim_.store(Claim::None); }

  Outcome try_revoke() {
    Claim seen = Claim::None;
    if (!claim_.compare_exchange_strong(seen, Claim::Made))
      return seen == Claim::Succeeded ? Outcome::NotBiased : Outcome::Busy;
    membarrier(kPrivateExpedited);
    // Acquire: all that the owner has done in its calls is visible.
    const Place place = place_.load(std::memory_order_acquire);
    const bool has_lock = place == Place::OutsideWithLock;
    seen = Claim::Made;
    if (place == Place::Inside ||
        !claim_.compare_exchange_strong(seen, has_lock ? Claim::Succeeded : Claim::None))
      return Outcome::Busy;
    return has_lock ? Outcome::Revoked : Outcome::NotBiased;
  }

 private:
  enum class Place : uint8_t { Outside, OutsideWithLock, Inside };
  enum class Claim : uint8_t { None, Made, Succeeded };

  /// The commands, which the kernel headers of older systems lack.
  static constexpr int kPrivateExpedited = 1 << 3;
  static constexpr int kRegister = 1 << 4;

  static bool membarrier(int command) { return ::syscall(SYS_membarrier, command, 0, 0) == 0; }

  bool move_to(Place place) {
    place_.store(place, std::memory_order_release);
    // Only the compiler is kept from reordering these two.
    std::atomic_signal_fence(std::memory_order_seq_cst);
    return claim_.load(std::memory_order_relaxed) != Claim::None;
  }

  std::atomic<Place> place_ = Place::OutsideWithLock;
  std::atomic<Claim> claim_ = Claim::None;
};

}  // namespace tsmpi
