#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <utility>

namespace tsmpi {

struct Request;

/// Decides whether a send holds its RTS back, because an RTR that would make it needless is likely
/// to be on its way. There is one for each peer.
///
/// A send is held only after several in a row have met an RTR, and for twice as long as those had
/// to wait. Holding costs nothing if the receive is merely late. It does if the receive cannot send
/// an RTR, so each such mistake doubles the number of sends that must meet one first.
class RtsDelay {
 public:
  using Clock = std::chrono::steady_clock;

  /// A send has been posted, and no other to this peer is waiting for an RTR or a CTS.
  void begin(const Request& send) {
    send_ = &send;
    since_ = Clock::now();
    until_ = met_ >= needed_ ? since_ + patience_ : since_;
    has_expired_ = false;
  }

  /// Whether the send's RTS has to wait. Once the answer is no, it stays no.
  bool holds(const Request& send) {
    if (&send != send_ || !is_holding()) return false;
    if (Clock::now() < until_) return true;
    has_expired_ = true;
    release();
    return false;
  }
  void release() { until_ = since_; }
  [[nodiscard]] bool is_holding() const { return until_ > since_; }
  [[nodiscard]] Clock::time_point deadline() const { return until_; }

  /// The send has met an RTR, or would have if it had waited. A wait beyond `limit` is not learnt.
  void on_met(const Request& send, Clock::duration limit) {
    met_ = std::min(met_ + 1, needed_ + 1);
    has_void_rtr_ = false;
    if (&send != send_) return;
    const Clock::duration waited = Clock::now() - since_;
    if (waited <= limit)
      patience_ = std::clamp(2 * waited, patience_ - patience_ / kForgetting, limit);
    end();
  }

  /// An RTR has arrived that no send can use.
  void on_void_rtr() { has_void_rtr_ = true; }

  /// The send has needed its RTS.
  void on_missed(const Request& send) {
    // An RTR that has crossed some other message is bad luck, and says little of the next.
    const bool was_unlucky = std::exchange(has_void_rtr_, false);
    met_ = was_unlucky && met_ > 0 ? met_ - 1 : 0;
    if (&send != send_) return;
    if (has_expired_ && !was_unlucky) needed_ = std::min(2 * needed_, kMaxNeeded);
    end();
  }

 private:
  static constexpr uint32_t kMaxNeeded = 4096;
  /// Each shorter wait takes this fraction off the patience.
  static constexpr int kForgetting = 32;

  void end() {
    send_ = nullptr;
    release();
  }

  /// The send that is being timed.
  const Request* send_ = nullptr;
  Clock::time_point since_;
  Clock::time_point until_;
  Clock::duration patience_{0};
  /// How many sends in a row have met an RTR, and how many must have before one is held.
  uint32_t met_ = 0;
  uint32_t needed_ = 2;
  bool has_expired_ = false;
  bool has_void_rtr_ = false;
};

}  // namespace tsmpi
