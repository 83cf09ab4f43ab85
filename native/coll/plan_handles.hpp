#pragma once

#include <cstdint>
#include <memory>
#include <stdexcept>
#include <utility>
#include <vector>

#include "coll/inline_plan.hpp"
#include "memory/reduce.hpp"
#include "sched/plan.hpp"

namespace tsmpi {

/// A collective's plan, and all else that stays the same from one call to the next.
struct PlanHandle {
  std::shared_ptr<const Plan> plan;
  /// Null if the plan cannot run inline.
  std::shared_ptr<InlinePlan> inline_plan;
  uint32_t context = 0;
  Reduction reduction;
};

/// The handles that TypeScript refers to by number. A running collective keeps its plan alive, so a
/// handle can be removed at any time.
class PlanHandles {
 public:
  int32_t add(Plan plan) {
    const std::shared_ptr<const Plan> shared = safe::share(std::move(plan));
    return insert({.plan = shared, .inline_plan = InlinePlan::from(shared)});
  }

  /// Returns another handle for the same plan.
  int32_t copy(int32_t id) {
    check(id);
    return insert((*this)[id]);
  }

  void bind(int32_t id, uint32_t context, const Reduction& reduction) {
    check(id);
    handles_[static_cast<size_t>(id)].context = context;
    handles_[static_cast<size_t>(id)].reduction = reduction;
  }

  void remove(int32_t id) {
    if (std::exchange(handles_.at(static_cast<size_t>(id)), {}).plan) free_.push_back(id);
  }

  void check(int32_t id) const {
    if (static_cast<size_t>(id) >= handles_.size() || !(*this)[id].plan) [[unlikely]]
      throw std::out_of_range("no such plan");
  }

  /// For a number that has been checked.
  const PlanHandle& operator[](int32_t id) const { return handles_[static_cast<size_t>(id)]; }

 private:
  int32_t insert(PlanHandle handle) {
    if (free_.empty()) {
      free_.push_back(static_cast<int32_t>(handles_.size()));
      handles_.emplace_back();
    }
    const int32_t id = free_.back();
    free_.pop_back();
    handles_[static_cast<size_t>(id)] = std::move(handle);
    return id;
  }

  std::vector<PlanHandle> handles_;
  std::vector<int32_t> free_;
};

}  // namespace tsmpi
