#pragma once

#include <cstdint>

#include "coll/collective_executor.hpp"
#include "coll/inline_plan.hpp"
#include "coll/plan_handles.hpp"
#include "core/app_thread.hpp"
#include "pml/pml.hpp"
#include "util/block.hpp"

namespace tsmpi {

/// Runs one short collective at a time without a request, a plan instance or child requests. Its
/// whole state is three sets of steps, and it starts steps by the same rule as the scheduler.
///
/// It handles only what usually happens: eager messages of the expected length. For anything else,
/// and before the engine sleeps or gives up its lock, the collective *spills*: it becomes an
/// ordinary instance in which the finished steps are complete.
class InlineExecutor final : public Pml::EagerReceiver {
 public:
  /// The arguments of the collective, which a spill needs again.
  struct Call {
    int32_t id;
    int32_t plan;
    int32_t tag;
    int32_t flags;
    std::array<AllocationId, 2> allocations;
  };

  InlineExecutor(Pml& pml, Peers& peers, Counters& counters, AppThread& thread)
      : pml_(pml), peers_(peers), counters_(counters), thread_(thread) {}

  /// Takes a collective, unless it cannot run inline. `advance` must follow.
  bool start(const Call& call, const PlanHandle& handle, Bytes input, Bytes output,
             ConstBytes arguments);
  /// Runs the steps that are ready. Returns false if the collective must spill.
  [[nodiscard]] bool advance();
  /// Hands the collective to the scheduler.
  void spill(CollectiveExecutor& collectives, const PlanHandle& handle);

  [[nodiscard]] bool active() const { return plan_ != nullptr; }
  [[nodiscard]] bool has_ready() const { return ready_ != 0; }
  /// Whether another rank may be waiting for one of the remaining steps.
  [[nodiscard]] bool has_sends_left() const { return (plan_->sends & ~finished_) != 0; }
  [[nodiscard]] const Call& call() const { return call_; }

 private:
  bool receive_eager(const Header& header, ConstBytes payload) override;
  void on_unexpected(const Header& header) override;
  /// The receive step that waits for this message, if any.
  [[nodiscard]] StepSet posted_for(const Header& header) const;
  [[nodiscard]] std::byte* address(const InlineStep& step, size_t range) const {
    return buffers_[step.buffers[range]].data() + step.offsets[range];
  }
  [[nodiscard]] MatchKey key_of(const InlineStep& step) const {
    return {.context = context_, .peer = step.peer, .tag = message_tag(call_.tag, step.ordinal)};
  }
  /// Does the send and the others of its multicast. Returns false, having sent nothing, if it
  /// cannot.
  bool try_multicast(const InlineStep& step);
  void complete(StepSet self, const InlineStep& step);
  void finish();
  void clear();

  InlinePlan* plan_ = nullptr;
  const InlineStep* steps_ = nullptr;
  StepSet finished_ = 0;
  /// The steps whose dependencies have finished, and that have not started.
  StepSet ready_ = 0;
  /// The receive steps that wait for their messages.
  StepSet posted_ = 0;
  InlineBuffers buffers_;
  ReduceKernel kernel_ = nullptr;
  uint32_t context_ = 0;
  Call call_{};
  Block scratch_;

  Pml& pml_;
  Peers& peers_;
  Counters& counters_;
  AppThread& thread_;
};

}  // namespace tsmpi
