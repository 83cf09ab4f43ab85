#include "pml/transfer_executor.hpp"

#include <algorithm>

namespace tsmpi {

TransferExecutor::TransferExecutor(Listener& listener, Scheduler& scheduler, Peers& peers,
                                   const Protocols& protocols, const Heap& heap,
                                   RegistrationCache& registration_cache, Counters& counters)
    : listener_(listener),
      scheduler_(scheduler),
      peers_(peers),
      protocols_(protocols),
      heap_(heap),
      registration_cache_(registration_cache),
      counters_(counters) {}

TransferInstance& TransferExecutor::create(Request& request,
                                           const std::shared_ptr<const Plan>& plan, Peer& peer,
                                           StepState* loop) {
  TransferInstance& instance = instances_.take();
  scheduler_.begin(instance, request, plan, peer.route.needs_polling);
  instance.peer = &peer;
  instance.loop = loop;
  instance.root = loop != nullptr ? &transfer_of(*loop) : &instance;
  instance.aborted = instance.sentinel_changed = false;
  instance.receiving_bytes = 0;
  instance.layout = {};
  instance.announce_step = nullptr;
  instance.regions.clear();
  if (plan->region_count > 0) instance.regions.resize(plan->region_count);
  request.instance = instance.root;
  return instance;
}

void TransferExecutor::prepare(TransferInstance& instance, Bytes buffer) {
  instance.buffer = buffer;
  const auto variable = [&](Variable name) -> int64_t& {
    return instance.variables[static_cast<size_t>(name)];
  };
  std::ranges::copy(instance.peer->route.constants, &variable(Variable::ReadsInOrder));
  variable(Variable::Length) = static_cast<int64_t>(buffer.size());
  variable(Variable::Shared) = heap_.holds(buffer.data()) ? 1 : 0;
  variable(Variable::Address) = static_cast<int64_t>(reinterpret_cast<uintptr_t>(buffer.data()));
  variable(Variable::Random) = static_cast<int64_t>(random_() >> 8 & 0xff);
  // No data goes with a Retry, or with an RTS that has no credit.
  if (instance.request->state == Request::State::Running || !instance.peer->has_credit())
    variable(Variable::EagerBytes) = 0;
}

bool TransferExecutor::use_layout(TransferInstance& root, Bytes& buffer) {
  const Request& request = *root.request;
  root.packed_bytes = 0;
  if (protocols_.without_registration(*root.peer, request.protocol) >= 0) {
    root.layout = request.buffer.layout;
    return true;
  }
  if (!spare_.acquire(root.packed, buffer.size())) return false;
  buffer = {root.packed.data(), buffer.size()};
  // A receive is packed too, since it may hold the data that came with the RTS.
  request.buffer.pack(0, buffer);
  return true;
}

void TransferExecutor::start(Request& request, Peer& peer, const std::shared_ptr<const Plan>& plan,
                             Bytes buffer, ConstBytes announced) {
  TransferInstance& instance = create(request, plan, peer, nullptr);
  if (request.buffer.layout && !use_layout(instance, buffer)) [[unlikely]]
    return stop(instance, StatusCode::NoMemory);
  prepare(instance, buffer);
  if (plan->role == PlanRole::Receiver) instance.receiving_bytes = buffer.size();
  receiving_bytes_ += instance.receiving_bytes;
  const std::span variables(instance.variables);
  const auto words = variables.subspan(static_cast<size_t>(Variable::Announced));
  copy_bytes(std::as_writable_bytes(words).data(), announced);
  maybe_finish(instance);
}

void TransferExecutor::start_step(StepState& step) {
  if (step.is_skipped()) [[unlikely]]
    return skip(step);
  TransferInstance& instance = transfer_of(step);
  switch (step.spec->code) {
    case StepCode::Register: return register_region(step);
    case StepCode::Release: return release_region(step);
    case StepCode::Announce: return start_announce(step);
    case StepCode::Offer:
      listener_.send_rtr_or_cts(*instance.peer, *instance.request, Words(step, 0).bytes());
      peers_.mark_pending(*instance.peer);
      return complete(step);
    case StepCode::Notify:
      return step.operand(1) != 0 ? start_sending(step, instance.peer->notify_steps)
                                  : complete(step);
    case StepCode::Peek: return peek(step);
    case StepCode::SetSentinel: return set_sentinel(step);
    case StepCode::Watch: return start_watch(step);
    case StepCode::ForEachChunk: return cut_chunks(step);
    case StepCode::SendFragments: return start_sending(step, instance.peer->fragment_steps);
    case StepCode::AwaitChunks:
    case StepCode::Expect:
    case StepCode::ReceiveFragments: return complete_if_arrived(step);
    case StepCode::Read:
    case StepCode::Write: return start_rdma(step);
    default: return fault(step, "does not belong in a protocol");
  }
}

void TransferExecutor::skip(StepState& step) {
  // The peer has taken the other branch if anything has arrived for the step.
  const bool has_chunks =
      step.spec->code == StepCode::AwaitChunks && !transfer_of(step).chunks.empty();
  if (has_chunks || (step.progress > 0 && step.spec->code != StepCode::Watch))
    return fault(step, kTooMuch);
  complete(step);
}

void TransferExecutor::complete(StepState& step) {
  TransferInstance& instance = transfer_of(step);
  scheduler_.complete(step, instance.stopped());
  maybe_finish(instance);
}

void TransferExecutor::fault(StepState& step, const char* what) {
  scheduler_.record_fault(step, what);
  stop(transfer_of(step), StatusCode::Faulted);
}

void TransferExecutor::leave_queues(TransferInstance& root) {
  root.announce_step = nullptr;
  root.dequeue_steps();
  for (TransferInstance* chunk : root.chunks) leave_queues(*chunk);
}

void TransferExecutor::stop(TransferInstance& any, StatusCode status) {
  TransferInstance& instance = *any.root;
  if (instance.status == StatusCode::Pending) {
    instance.status = status;
    leave_queues(instance);
  }
  maybe_finish(instance);
}

void TransferExecutor::abort(TransferInstance& any) {
  any.root->aborted = true;
  leave_queues(*any.root);
  maybe_finish(*any.root);
}

void TransferExecutor::recycle(TransferInstance& instance) {
  for (TransferInstance* chunk : instance.chunks) recycle(*chunk);
  instance.chunks.clear();
  scheduler_.end(instance);
  for (Region& region : instance.regions) release(region);
  // Restore the byte under the sentinel, unless the message has overwritten it.
  std::byte* sentinel = std::exchange(instance.sentinel, nullptr);
  if (sentinel != nullptr &&
      (instance.stopped() ||
       (!instance.layout && sentinel >= instance.buffer.data() + instance.request->bytes))) {
    *sentinel = instance.beneath_sentinel;
  }
  receiving_bytes_ -= instance.receiving_bytes;
  spare_.release(instance.packed);
  instances_.give(instance);
}

void TransferExecutor::discard(TransferInstance& instance) {
  instance.aborted = true;
  leave_queues(instance);
  instance.request->instance = nullptr;
  recycle(instance);
}

void TransferExecutor::maybe_finish(TransferInstance& any) {
  if (!any.stopped()) {
    if (any.sentinel_changed && has_landed(any)) [[unlikely]] {
      // The buffer is the program's again, so the sentinel must never be restored.
      any.sentinel = nullptr;
      any.sentinel_changed = false;
      return listener_.finish_early(*any.request);
    }
    if (any.unfinished > 0) return;
    if (any.loop != nullptr) return finish_chunk(any);
  }
  TransferInstance& instance = *any.root;
  Request& request = *instance.request;
  if (instance.in_flight > 0) return;
  if (instance.aborted && instance.status == StatusCode::Pending)
    return listener_.on_quiesced(request);

  const StatusCode status = instance.stopped() ? instance.status : StatusCode::Done;
  const bool is_copy = request.buffer.layout && !instance.layout;
  if (is_copy && request.role == Request::Role::Receive && status == StatusCode::Done)
    request.buffer.unpack(0, instance.buffer);
  request.instance = nullptr;
  recycle(instance);
  listener_.finish_transfer(request, status);
}

}  // namespace tsmpi
