#include "engine/executor.hpp"

#include "engine/messenger.hpp"

namespace tsmpi {

Executor::Executor(Peers& peers, Messenger& messenger, Journal& journal, const Heap& heap,
                   Counters& counters)
    : peers_(peers), messenger_(messenger), journal_(journal), heap_(heap), counters_(counters) {}

Run& Executor::create(Request& request, const std::shared_ptr<const Plan>& plan) {
  Run& run = runs_.take();
  // A recycled run keeps its plan, which spares the count's atomics when the next one is the same.
  if (run.plan != plan) run.plan = plan;
  run.request = &request;
  run.peer = nullptr;
  run.announcement = nullptr;
  run.outcome = Outcome::Pending;
  run.unfinished = plan->steps.size();
  run.variables.assign(plan->variable_count, 0);
  run.regions.assign(plan->region_count, {});
  run.tasks.resize(plan->steps.size());
  for (size_t index = 0; index < run.tasks.size(); index++) {
    const Step& step = plan->steps[index];
    Task& task = run.tasks[index] = {.run = &run, .step = &step, .waiting = step.dependency_count};
    if (task.waiting == 0) task.enter(ready_);
  }
  request.run = &run;
  return run;
}

void Executor::start_transfer(Request& request, Peer& peer, const std::shared_ptr<const Plan>& plan,
                              ConstBytes announced) {
  Run& run = create(request, plan);
  run.peer = &peer;
  const std::span variables(run.variables);
  variables[static_cast<size_t>(Variable::Length)] = static_cast<int64_t>(request.bytes);
  variables[static_cast<size_t>(Variable::Shared)] = heap_.holds(request.buffer.data()) ? 1 : 0;
  const auto words = variables.subspan(static_cast<size_t>(Variable::Announced));
  copy_bytes(std::as_writable_bytes(words).data(), announced);
  settle(run);
}

void Executor::start_collective(Request& request, const std::shared_ptr<const Plan>& plan,
                                Bytes input, Bytes output, const Reduction& reduction) {
  Run& run = create(request, plan);
  collectives_++;
  request.state = Request::State::Running;
  if (!spare_.lend(run.scratch, plan->scratch_bytes)) {
    request.bytes = plan->scratch_bytes;
    stop(run, Outcome::NoMemory);
    return;
  }
  run.buffers = {input, output, Bytes(run.scratch.data(), plan->scratch_bytes)};
  run.reduction = reduction;
  settle(run);
}

bool Executor::start_ready() {
  const bool any = has_ready();
  if (!stranded_.empty()) [[unlikely]]
    reissue_stranded();
  while (Task* task = ready_.front()) {
    task->leave();
    task->started = true;
    start(*task);
  }
  return any;
}

void Executor::start(Task& task) {
  Run& run = *task.run;
  switch (task.step->code) {
    case StepCode::Register: return register_region(task);
    case StepCode::Release: return release_region(task);
    case StepCode::Announce: run.announcement = &task; return peers_.wake(*run.peer);
    case StepCode::Notify: return start_sending(task, run.peer->notices);
    case StepCode::SendFragments: return start_sending(task, run.peer->streams);
    case StepCode::Expect:
    case StepCode::ReceiveFragments: return complete_if_arrived(task);
    case StepCode::Read:
    case StepCode::Write: return start_rdma(task);
    case StepCode::Send:
    case StepCode::Receive: return start_message(task);
    case StepCode::Copy:
    case StepCode::Reduce: return start_local(task);
  }
}

void Executor::complete(Task& task) {
  Run& run = *task.run;
  task.leave();
  task.finished = true;
  run.unfinished--;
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
  stop(*task.run, Outcome::Faulted);
}

std::string Executor::describe_fault() const {
  if (!faulted_plan_) return {};
  return "step " + std::to_string(faulted_step_) + " of " + faulted_plan_->label + " " + fault_;
}

void Executor::stop(Run& run, Outcome outcome) {
  if (!run.stopped()) {
    run.outcome = outcome;
    run.announcement = nullptr;
    // A child that ends at once must not end the run under this loop.
    run.in_flight++;
    for (Task& task : run.tasks) {
      task.leave();
      if (task.child != nullptr) messenger_.abandon(*task.child, Outcome::Abandoned);
    }
    run.in_flight--;
  }
  settle(run);
}

void Executor::settle(Run& run) {
  if (run.in_flight > 0 || (run.unfinished > 0 && !run.stopped())) return;
  for (Region& region : run.regions) release(run, region);
  spare_.reclaim(run.scratch);
  Request& request = *run.request;
  const Outcome outcome = run.stopped() ? run.outcome : Outcome::Done;
  request.run = nullptr;
  runs_.give(run);

  if (request.role == Request::Role::Collective) {
    collectives_--;
    messenger_.finish(request, outcome);
  } else {
    messenger_.finish_transfer(request, outcome);
  }
}

}  // namespace tsmpi
