#include "coll/inline_executor.hpp"

#include <bit>

namespace tsmpi {
namespace {

StepSet first_of(StepSet steps) { return steps & (0 - steps); }
size_t index_of_first(StepSet steps) { return static_cast<size_t>(std::countr_zero(steps)); }

}  // namespace

bool InlineExecutor::start(const Call& call, const PlanHandle& handle, Bytes input, Bytes output,
                           ConstBytes arguments) {
  InlinePlan& plan = *handle.inline_plan;
  const bool in_place = has(call.flags, Flag::InPlace);
  // Buffers that are apart have a distance that no others can have.
  const InlinePlan::Lengths lengths{.input = input.size(),
                                    .output = output.size(),
                                    .distance = in_place ? input.data() - output.data() : INT64_MAX,
                                    .group = handle.reduction.group_bytes};
  if (!plan.prepare(lengths, in_place, arguments, peers_) || !scratch_.reserve(plan.scratch_bytes))
    return false;
  plan_ = &plan;
  steps_ = plan.steps.data();
  finished_ = 0;
  ready_ = plan.roots;
  buffers_ = {input, output, Bytes(scratch_.data(), plan.scratch_bytes)};
  kernel_ = handle.reduction.kernel;
  context_ = handle.context;
  call_ = call;
  pml_.set_eager_receiver(this, context_);
  return true;
}

void InlineExecutor::complete(StepSet self, const InlineStep& step) {
  finished_ |= self;
  for (StepSet rest = step.successors; rest != 0; rest &= rest - 1) {
    if ((steps_[index_of_first(rest)].dependencies & ~finished_) == 0) ready_ |= first_of(rest);
  }
}

[[gnu::noinline]] bool InlineExecutor::try_multicast(const InlineStep& step) {
  std::array<int32_t, Pml::kMaxMulticastPeers> peers;
  size_t count = 0;
  for (StepSet rest = step.multicast; rest != 0; rest &= rest - 1)
    peers[count++] = steps_[index_of_first(rest)].peer;
  if (!pml_.try_multicast({peers.data(), count}, context_, key_of(step).tag,
                          {address(step, 0), step.length}, kCollectiveFlags))
    return false;
  ready_ &= ~step.multicast;
  for (StepSet rest = step.multicast; rest != 0; rest &= rest - 1)
    complete(first_of(rest), steps_[index_of_first(rest)]);
  return true;
}

bool InlineExecutor::advance() {
  while (ready_ != 0) {
    // Sends go first, since peers wait for them.
    const StepSet sends = ready_ & plan_->sends;
    const StepSet self = first_of(sends != 0 ? sends : ready_);
    const InlineStep& step = steps_[index_of_first(self)];
    ready_ ^= self;
    if (step.code == StepCode::Send) {
      if (step.multicast != 0 && try_multicast(step)) continue;
      if (!pml_.try_send(key_of(step), {address(step, 0), step.length}, kCollectiveFlags))
        return false;
    } else if (step.code == StepCode::Receive) {
      const Pml::Arrival arrival = pml_.try_receive(key_of(step), {address(step, 0), step.length});
      if (arrival == Pml::Arrival::NeedsRequest) return false;
      if (arrival == Pml::Arrival::NotYet) {
        posted_ |= self;
        continue;
      }
    } else if (step.length == 0) {
      // It only joins other steps, or is skipped.
    } else if (step.code == StepCode::Reduce) {
      kernel_(address(step, 0), address(step, 1), address(step, 2), step.length);
    } else if (address(step, 0) != address(step, 1)) {
      copy_bytes(address(step, 0), {address(step, 1), step.length});
    }
    complete(self, step);
  }
  if (finished_ == plan_->all) finish();
  return true;
}

StepSet InlineExecutor::posted_for(const Header& header) const {
  for (StepSet rest = posted_; rest != 0; rest &= rest - 1) {
    const InlineStep& step = steps_[index_of_first(rest)];
    if (step.peer == header.source && message_tag(call_.tag, step.ordinal) == header.value)
      return first_of(rest);
  }
  return 0;
}

[[gnu::flatten]] bool InlineExecutor::receive_eager(const Header& header, ConstBytes payload) {
  const StepSet self = posted_for(header);
  if (self == 0) return false;
  const InlineStep& step = steps_[index_of_first(self)];
  if (payload.size() != step.length) return false;
  posted_ ^= self;
  copy_bytes(address(step, 0), payload);
  complete(self, step);
  if (finished_ == plan_->all) finish();
  return true;
}

void InlineExecutor::on_unexpected(const Header& header) {
  // A step that waits for this message could not take it. It starts again, finds it, and spills.
  const StepSet self = posted_for(header);
  posted_ ^= self;
  ready_ |= self;
}

void InlineExecutor::clear() {
  plan_ = nullptr;
  ready_ = posted_ = 0;
  pml_.clear_eager_receiver();
}

void InlineExecutor::finish() {
  if (plan_->has_levels) plan_->count_levels(counters_);
  clear();
  thread_.completions.report({.request = call_.id});
}

[[gnu::noinline]] void InlineExecutor::spill(CollectiveExecutor& collectives,
                                             const PlanHandle& handle) {
  const std::vector<double> arguments = plan_->arguments();
  clear();
  const MatchKey key{.context = context_, .peer = 0, .tag = call_.tag};
  Request& request =
      pml_.create(Request::Role::Collective, &thread_, call_.id, key, {}, call_.flags);
  const auto [input, output, scratch] = buffers_;
  collectives.start(request, handle, {.span = input}, {.span = output},
                    std::as_bytes(std::span(arguments)), call_.allocations, nullptr);
  // It has ended already if there was no memory.
  if (CollectiveInstance* instance = collective_of(request))
    collectives.skip_finished(*instance, finished_, scratch);
}

}  // namespace tsmpi
