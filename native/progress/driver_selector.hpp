#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "core/driver.hpp"
#include "progress/progress_pass.hpp"
#include "progress/time_outside.hpp"
#include "util/expression.hpp"

namespace tsmpi {

/// What a progress component has decided for one driver. Times are in microseconds.
struct ProgressPolicy {
  using Decision = PolicyExpression<ProgressVariable>;

  Decision when{1};
  Decision delay{0};
  /// Behind `ProgressVariable::ListedDelay`.
  std::vector<int64_t> listed_delays;
};

/// Puts the first driver whose `when` holds in charge of an engine. It decides when the rank leaves
/// the library, and again after each progress pass.
///
/// If none holds, the first whose `when` depends on the time away is on standby: it makes no
/// passes, but wakes at growing intervals to look again.
///
/// The variables are relaxed atomics, because any recent value will do for a decision.
class DriverSelector final : public Driver {
 public:
  /// A driver's view of its policy. Any thread may call it, even in a signal handler.
  class Pacing {
   public:
    Pacing(DriverSelector& selector, ProgressPolicy policy)
        : selector_(selector), policy_(std::move(policy)) {}

    [[nodiscard]] bool is_in_charge() const { return selector_.in_charge_.load() == this; }
    /// Empty unless the rank is outside the library, and has left its work to this driver.
    [[nodiscard]] std::optional<Clock::duration> time_away() const {
      return is_in_charge() ? selector_.time_outside_.length() : std::nullopt;
    }
    [[nodiscard]] bool is_on_standby() const { return selector_.find_applying() == nullptr; }
    /// Whether it is still worth waking up.
    [[nodiscard]] bool may_apply() const { return applies() || can_stand_by(); }

    [[nodiscard]] Clock::duration delay() const;
    /// The same, for a driver that now begins to wait.
    Clock::duration begin_delay();
    /// The driver has woken, but the rank was back or had not been away for long enough.
    void count_miss();
    void count_pass(bool moved);
    /// With the engine's lock. Counts the pass, and returns whether the driver goes on. If not, it
    /// has been stopped by `on_enter`, and perhaps been started again.
    bool after_pass(const PassResult& pass);

   private:
    friend DriverSelector;

    [[nodiscard]] int64_t evaluate(const ProgressPolicy::Decision& decision) const;
    [[nodiscard]] bool applies() const { return evaluate(policy_.when) != 0; }
    [[nodiscard]] bool can_stand_by() const {
      return policy_.when.reads(ProgressVariable::TimeAway);
    }

    DriverSelector& selector_;
    const ProgressPolicy policy_;
    /// Whether `on_leave` can be called after a pass, which may be in a signal handler.
    bool may_start_anywhere_ = false;
    std::atomic<int64_t> current_delay_ = 0;
    std::atomic<int64_t> last_delay_ = 0;
    std::atomic<int64_t> misses_ = 0;
    std::atomic<int64_t> longest_away_ = 0;
    /// Declared last, so that its thread has ended before the rest is destroyed.
    std::unique_ptr<Driver> driver_;
  };

  explicit DriverSelector(Pollable& engine) : Driver({}), engine_(engine) {}
  ~DriverSelector() override;

  /// Adds a driver after the others. Call it before an engine has the selector.
  template <class Kind, class Options>
  void add(ProgressPolicy policy, const Options& options) {
    Pacing& pacing = drivers_.emplace_back(*this, std::move(policy));
    pacing.driver_ = std::make_unique<Kind>(engine_, pacing, options);
    combine_traits();
  }

  void on_leave(PendingWork pending) override;
  void on_enter() override;
  void stop_spinning() override;

 private:
  void combine_traits();
  void prepare_for_handlers();
  [[nodiscard]] Pacing* find_applying();
  /// Returns the driver that is now in charge, if any.
  Pacing* select();

  Pollable& engine_;
  TimeOutside time_outside_;
  PendingWork pending_;
  bool is_prepared_ = false;
  /// Whether there is one driver, whose `when` always holds.
  bool is_fixed_ = false;
  /// Sequentially consistent, for the same reason as `TimeOutside`.
  std::atomic<Pacing*> in_charge_ = nullptr;
  std::atomic<int64_t> pending_bytes_ = 0;
  std::atomic<int64_t> passes_ = 0;
  std::atomic<int64_t> idle_passes_ = 0;
  std::deque<Pacing> drivers_;
};

using Pacing = DriverSelector::Pacing;

}  // namespace tsmpi
