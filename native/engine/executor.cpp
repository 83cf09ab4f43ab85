#include "engine/executor.hpp"

#include <algorithm>

#include "engine/messenger.hpp"

namespace tsmpi {

Executor::Executor(Peers& peers, Messenger& messenger, Heap& heap,
                   RegistrationCache& registration_cache, Counters& counters)
    : peers_(peers),
      messenger_(messenger),
      heap_(heap),
      registration_cache_(registration_cache),
      counters_(counters),
      shared_(heap) {}

Run& Executor::create(Request& request, const std::shared_ptr<const Plan>& plan, Peer* peer,
                      Task* loop) {
  Run& run = runs_.take();
  // A recycled run keeps its plan, which spares the count's atomics when the next one is the same.
  if (run.plan != plan) run.plan = plan;
  run.request = &request;
  run.peer = peer;
  run.loop = loop;
  run.root = loop != nullptr ? loop->run : &run;
  run.halted = false;
  run.announcement = nullptr;
  run.status = StatusCode::Pending;
  run.unfinished = plan->steps.size();
  run.variables.clear();
  run.regions.clear();
  if (plan->variable_count > 0) run.variables.resize(plan->variable_count);
  if (plan->region_count > 0) run.regions.resize(plan->region_count);
  run.tasks.resize(run.unfinished);
  const bool always_active = peer != nullptr && peer->route.needs_polling;
  const Step* step = plan->steps.data();
  for (Task& task : run.tasks) {
    task.reset(run, *step++, always_active);
    active_steps_ += static_cast<size_t>(task.active);
    if (task.waiting == 0) task.enter(ready_);
  }
  request.run = run.root;
  return run;
}

void Executor::prepare(Run& run, Bytes window) {
  run.window = window;
  const auto variable = [&](Variable name) -> int64_t& {
    return run.variables[static_cast<size_t>(name)];
  };
  std::ranges::copy(run.peer->route.constants, &variable(Variable::ReadsInOrder));
  variable(Variable::Length) = static_cast<int64_t>(window.size());
  variable(Variable::Shared) = heap_.holds(window.data()) ? 1 : 0;
  variable(Variable::Address) = static_cast<int64_t>(reinterpret_cast<uintptr_t>(window.data()));
  variable(Variable::Random) = static_cast<int64_t>(random_() >> 8 & 0xff);
  // A message that is announced again, or without credit, takes no data along.
  if (run.request->state == Request::State::Running || !run.peer->has_credit())
    variable(Variable::EagerBytes) = 0;
}

void Executor::start_transfer(Request& request, Peer& peer, const std::shared_ptr<const Plan>& plan,
                              Bytes window, ConstBytes announced) {
  Run& run = create(request, plan, &peer, nullptr);
  prepare(run, window);
  const std::span variables(run.variables);
  const auto words = variables.subspan(static_cast<size_t>(Variable::Announced));
  copy_bytes(std::as_writable_bytes(words).data(), announced);
  settle(run);
}

void Executor::start_collective(Request& request, const std::shared_ptr<const Plan>& plan,
                                Bytes input, Bytes output,
                                const std::array<AllocationId, 2>& allocations,
                                const Reduction& reduction, BufferObserver* observer) {
  Run& run = create(request, plan, nullptr, nullptr);
  run.observer = observer;
  run.allocations = {allocations[0], allocations[1], 0, 0};
  collectives_++;
  manners_.add(request.flags);
  request.state = Request::State::Running;
  if (plan->shared_bytes > 0) run.shared = shared_.take(plan->shared_bytes);
  if (!spare_.lend(run.scratch, plan->scratch_bytes) || (plan->shared_bytes > 0 && !run.shared)) {
    request.bytes = plan->scratch_bytes + plan->shared_bytes;
    stop(run, StatusCode::NoMemory);
    return;
  }
  const auto buffer = [&](BufferId id) -> Bytes& { return run.buffers[static_cast<size_t>(id)]; };
  buffer(BufferId::Input) = input;
  buffer(BufferId::Output) = output;
  buffer(BufferId::Scratch) = {run.scratch.data(), plan->scratch_bytes};
  buffer(BufferId::Shared) = {};
  if (run.shared)
    buffer(BufferId::Shared) = heap_.unguarded(run.shared->bytes).first(plan->shared_bytes);
  run.reduction = reduction;
  for (size_t index = 0; registers_early() && index < run.buffers.size(); index++) {
    register_for(request, run.buffers[index], run.allocations[index],
                 index != static_cast<size_t>(BufferId::Input));
  }
  settle(run);
}

bool Executor::start_ready() {
  const bool any = has_ready();
  if (!stranded_.empty()) [[unlikely]]
    reissue_stranded();
  // Registering can take long, so what one makes ready is sent before the next starts.
  bool registered = false;
  while (Task* task = !ready_.empty() ? ready_.front()
                      : registered    ? nullptr
                                      : registering_.front()) {
    const bool registers = task->step->code == StepCode::Register;
    const bool waits = registers && task->queue == &ready_;
    task->leave();
    if (waits || (static_cast<int32_t>(task->step->lane) & closed_lanes_) != 0) {
      task->enter(waits ? registering_ : held_);
      continue;
    }
    registered |= registers;
    task->started = true;
    if (counters_.timeline) [[unlikely]]
      task->began = Timeline::now();
    // A short collective is little else, and a branch is predicted better than a jump through a
    // table.
    if (task->step->is_message()) {
      start_message(*task);
    } else {
      start(*task);
    }
  }
  return any;
}

void Executor::start(Task& task) {
  Run& run = *task.run;
  switch (task.step->code) {
    case StepCode::Register: return register_region(task);
    case StepCode::Release: return release_region(task);
    case StepCode::Announce: return start_announcement(task);
    case StepCode::Offer:
      messenger_.make_offer(*run.peer, *run.request, Words(task, 0).bytes());
      peers_.wake(*run.peer);
      return complete(task);
    case StepCode::Notify:
      return task.operand(1) != 0 ? start_sending(task, run.peer->notices) : complete(task);
    case StepCode::Peek: return peek(task);
    case StepCode::SetSentinel: return set_sentinel(task);
    case StepCode::Watch: return start_watch(task);
    case StepCode::ForEachChunk: return cut_chunks(task);
    case StepCode::SendFragments: return start_sending(task, run.peer->streams);
    case StepCode::AwaitChunks:
    case StepCode::Expect:
    case StepCode::ReceiveFragments: return complete_if_arrived(task);
    case StepCode::Read:
    case StepCode::Write: return start_rdma(task);
    case StepCode::Lend:
    case StepCode::Borrow:
    case StepCode::Send:
    case StepCode::Receive: return start_message(task);
    case StepCode::Copy:
    case StepCode::Reduce: return start_local(task);
    case StepCode::CopyStrided: return start_strided(task);
    case StepCode::HandBack: return hand_back(task);
  }
}

void Executor::complete(Task& task) {
  Run& run = *task.run;
  task.leave();
  task.finished = true;
  retire(task);
  run.unfinished--;
  if (counters_.timeline) [[unlikely]]
    counters_.timeline->add_step(task);
  if (task.step->level > 0) [[unlikely]]
    counters_.add_level(on_helper_ ? Counter::HelperLevels : Counter::RankLevels, task.step->level);
  if (!run.stopped()) {
    for (const uint32_t index : task.step->successors) {
      Task& successor = run.tasks[index];
      if (--successor.waiting == 0) successor.enter(ready_);
    }
  }
  settle(run);
}

void Executor::fault(Task& task, const char* what) {
  faulted_plan_ = task.run->plan;
  faulted_step_ = static_cast<size_t>(&task - task.run->tasks.data());
  fault_ = what;
  stop(*task.run, StatusCode::Faulted);
}

std::string Executor::describe_fault() const {
  if (!faulted_plan_) return {};
  return "step " + std::to_string(faulted_step_) + " of " + std::string(faulted_plan_->label) +
         " " + fault_;
}

void Executor::leave_queues(Run& root) {
  root.announcement = nullptr;
  for (Task& task : root.tasks) task.leave();
  for (Run* chunk : root.chunks) leave_queues(*chunk);
}

void Executor::stop(Run& any, StatusCode status) {
  Run& run = *any.root;
  if (run.status == StatusCode::Pending) {
    run.status = status;
    leave_queues(run);
    // A child that ends at once must not end the run under this loop.
    run.in_flight++;
    for (const Task& task : run.tasks) {
      if (task.child != nullptr) messenger_.abandon(*task.child, StatusCode::Abandoned);
    }
    run.in_flight--;
  }
  settle(run);
}

void Executor::halt(Run& any) {
  any.root->halted = true;
  leave_queues(*any.root);
  settle(*any.root);
}

void Executor::recycle(Run& run) {
  for (Run* chunk : run.chunks) recycle(*chunk);
  run.chunks.clear();
  for (size_t index = 0; run.unfinished > 0 && index < run.tasks.size(); index++)
    retire(run.tasks[index]);
  for (Region& region : run.regions) release(region);
  spare_.reclaim(run.scratch);
  if (run.shared) shared_.give(*run.shared);
  run.shared.reset();
  // The sentinel stays only where the message has taken its place.
  std::byte* sentinel = std::exchange(run.sentinel, nullptr);
  if (sentinel != nullptr &&
      (run.stopped() || sentinel >= run.window.data() + run.request->bytes)) {
    *sentinel = run.beneath_sentinel;
  }
  runs_.give(run);
}

void Executor::discard(Run& run) {
  run.halted = true;
  leave_queues(run);
  run.request->run = nullptr;
  recycle(run);
}

void Executor::settle(Run& any) {
  if (!any.stopped()) {
    if (any.unfinished > 0) return;
    if (any.loop != nullptr) return finish_chunk(any);
  }
  Run& run = *any.root;
  Request& request = *run.request;
  if (run.in_flight > 0) return;
  if (run.halted && run.status == StatusCode::Pending) return messenger_.on_quiet(request);

  const StatusCode status = run.stopped() ? run.status : StatusCode::Done;
  BufferObserver* observer = std::exchange(run.observer, nullptr);
  request.run = nullptr;
  recycle(run);

  if (request.role == Request::Role::Collective) {
    collectives_--;
    manners_.remove(request.flags);
    if (observer != nullptr) [[unlikely]]
      observer->end({.status = status,
                     .peer = request.label.peer,
                     .tag = request.label.tag,
                     .bytes = request.bytes});
    messenger_.finish(request, status);
  } else {
    messenger_.finish_transfer(request, status);
  }
}

}  // namespace tsmpi
