// The executor's steps for protocols. Their operands are listed with `StepCode`.
#include <algorithm>
#include <array>

#include "engine/executor.hpp"
#include "engine/messenger.hpp"

namespace tsmpi {
namespace {

constexpr const char* kTooMuch = "is sent more than it expects";

// Where a read's or a write's operands are.
constexpr size_t kOffset = 1;
constexpr size_t kLength = 2;
constexpr size_t kRemoteOffset = 3;
constexpr size_t kRemoteAddress = 4;
constexpr size_t kRemoteLength = 5;
constexpr size_t kRemoteKeys = 6;

/// The registered bytes that a read or write names, if its region is live and both ends fit.
std::optional<Bytes> local_bytes(const Task& task) {
  const Region* region = task.region();
  const uint64_t offset = task.size(kOffset);
  const uint64_t length = task.size(kLength);
  if (region == nullptr || !fits(offset, length, region->bytes.size()) ||
      !fits(task.size(kRemoteOffset), length, task.size(kRemoteLength))) {
    return {};
  }
  return region->bytes.subspan(offset, length);
}

/// The least busy rail that may take another stripe. A fast rail comes up more often, so each
/// carries a share in proportion to the bandwidth that it really has.
Rail* free_rail(Route& route) {
  if (route.rails.size() == 1) return route.rails.data();
  Rail* best = route.rails.data();
  for (Rail& rail : route.rails) {
    if (!rail.closed && rail.transfers_in_flight < best->transfers_in_flight) best = &rail;
  }
  return best->transfers_in_flight < route.striping.depth ? best : nullptr;
}

uint64_t stripe_bytes(const Route& route, uint64_t rest) {
  // A stripe may have to go again on the first rail, so it suits every one.
  uint64_t most = rest;
  for (const tsmpi_transport* transport : route.domains)
    most = std::min(most, transport->max_transfer_bytes);
  if (route.rails.size() == 1) return most;
  const Striping& striping = route.striping;
  return std::min(
      {std::max(rest / striping.shares, striping.least_bytes), striping.most_bytes, most});
}

}  // namespace

void Executor::start_announcement(Task& task) {
  Run& run = *task.run;
  const auto most = static_cast<uint64_t>(run.variables[static_cast<size_t>(Variable::EagerBytes)]);
  if (task.size(0) > std::min(most, run.window.size()))
    return fault(task, "takes more data along than it may");
  // It may wait for its turn, and the length that is sent must be the one that was checked.
  task.progress = task.size(0);
  peers_.wake(*run.peer);
  if (run.request->state == Request::State::Queued) {
    run.announcement = &task;
    return;
  }
  messenger_.announce_again(*run.peer, *run.request, Words(task, 1).bytes());
  complete(task);
}

void Executor::start_sending(Task& task, List<Task>& queue) {
  if (task.run->request->remote == Request::kNoRemote) {
    return fault(task, "sends before it has heard from the receiver");
  }
  task.enter(queue);
  peers_.wake(*task.run->peer);
}

void Executor::start_rdma(Task& task) {
  if (task.size(kLength) == 0) return complete(task);
  task.enter(task.run->peer->transfers);
  peers_.wake(*task.run->peer);
}

void Executor::complete_if_arrived(Task& task) {
  const uint64_t needed = task.step->code == StepCode::Expect ? 1 : task.size(0);
  if (task.progress < needed) return;
  // A chunk that is still under way is one too many, and must not outlive its run.
  const bool has_chunks = task.step->code == StepCode::AwaitChunks && !task.run->chunks.empty();
  if (task.progress > needed || has_chunks) return fault(task, kTooMuch);
  complete(task);
}

void Executor::on_follow_up(Run& root, const Header& header, ConstBytes payload) {
  // A halted sender may have been waiting to learn whom to tell.
  if (root.stopped()) return settle(root);
  Run* run = &root;
  if (header.kind == Kind::Notice && header.value > 0 && payload.size() >= sizeof(uint64_t)) {
    const auto length = load<uint64_t>(payload.last(sizeof(uint64_t)).data());
    payload = payload.first(payload.size() - sizeof(uint64_t));
    run = find_chunk(root, static_cast<uint64_t>(header.value) - 1, length);
    if (run == nullptr) return;
  }

  Task* task = header.code() < run->tasks.size() ? &run->tasks[header.code()] : nullptr;
  const auto is = [&](StepCode code) { return task != nullptr && task->step->code == code; };
  if (header.kind == Kind::Notice && (is(StepCode::Expect) || is(StepCode::Watch)))
    return deliver_notice(*task, payload);
  if (header.kind != Kind::Fragment || !is(StepCode::ReceiveFragments)) {
    return peers_.lose(*root.peer, "its side of a protocol differs from this rank's");
  }
  if (task->finished) return fault(*task, kTooMuch);
  const auto offset = static_cast<uint64_t>(header.value);
  if (!fits(offset, payload.size(), root.window.size())) return fault(*task, kOutsideWindow);
  copy_bytes(root.window.data() + offset, payload);
  task->progress += payload.size();
  if (task->started) complete_if_arrived(*task);
}

void Executor::deliver_notice(Task& task, ConstBytes words) {
  Run& run = *task.run;
  // A watch ends with its byte or its notice, whichever is first.
  if (task.finished && task.step->code == StepCode::Watch) return;
  if (task.progress > 0) return fault(task, kTooMuch);
  const uint64_t variable = task.size(0);
  if (!fits(variable, task.size(1), run.variables.size()) ||
      words.size() != task.size(1) * sizeof(int64_t)) {
    return fault(task, "is sent other fields than it expects");
  }
  copy_bytes(std::as_writable_bytes(std::span(run.variables).subspan(variable)).data(), words);
  task.progress = 1;
  if (task.started) complete(task);
}

bool Executor::flush(Peer& peer, uint64_t budget) {
  const bool noticed = send_notices(peer);
  const bool issued = issue_stripes(peer);
  return send_fragments(peer, budget) || noticed || issued;
}

/// Whether the peer has something to do once it has this notice.
bool Executor::solicits(const Task& notice) const {
  const Run& run = *notice.run;
  if (run.loop != nullptr || run.request->parent != nullptr) return true;
  const Protocol& protocol = messenger_.protocols()[run.request->protocol];
  const Plan& theirs = run.plan->role == PlanRole::Sender ? *protocol.receiver : *protocol.sender;
  return notice.size(0) >= theirs.steps.size() || theirs.steps[notice.size(0)].leads_on;
}

bool Executor::send_notices(Peer& peer) {
  bool moved = false;
  while (Task* task = peer.notices.front()) {
    const Run& run = *task->run;
    Words words(*task, 2);
    Header header =
        messenger_.follow_up(*run.request, Kind::Notice, static_cast<uint16_t>(task->operand(0)));
    if (run.loop != nullptr) {
      header.value = static_cast<int64_t>(run.offset()) + 1;
      words.push(static_cast<int64_t>(run.window.size()));
    }
    // A peer that has gone needs no notice. Whether this side can finish shows in its other steps.
    if (peer.route.rails[0].send(header, words.bytes(), solicits(*task)) == TSMPI_AGAIN) break;
    counters_.add(Counter::ControlMessages);
    complete(*task);
    moved = true;
  }
  return moved;
}

bool Executor::send_fragments(Peer& peer, uint64_t budget) {
  const Rail& rail = peer.route.rails[0];
  bool moved = false;
  uint64_t sent = 0;
  while (Task* task = peer.streams.front()) {
    const Run& run = *task->run;
    const uint64_t offset = task->size(1);
    const uint64_t length = task->size(2);
    const uint64_t chunk =
        std::clamp<uint64_t>(task->size(3), 1, rail.transport->max_fragment_bytes);
    if (!fits(offset, length, run.window.size())) {
      fault(*task, kOutsideWindow);
      return true;
    }

    Header header =
        messenger_.follow_up(*run.request, Kind::Fragment, static_cast<uint16_t>(task->operand(0)));
    while (task->progress < length) {
      // Out of budget counts as progress, so that the caller comes back and does not sleep.
      if (sent >= budget) return true;
      const uint64_t start = offset + task->progress;
      const ConstBytes part = run.window.subspan(start, std::min(chunk, length - task->progress));
      header.value = static_cast<int64_t>(start);
      if (rail.send(header, part) != TSMPI_OK) return moved;
      task->progress += part.size();
      sent += part.size();
      moved = true;
    }
    complete(*task);
    moved = true;
  }
  return moved;
}

bool Executor::issue_stripes(Peer& peer) {
  bool moved = false;
  while (Task* task = peer.transfers.front()) {
    Rail* rail = free_rail(peer.route);
    if (rail == nullptr) break;
    moved = true;
    const std::optional<Bytes> local = local_bytes(*task);
    if (!local || task->progress >= local->size()) {
      fault(*task, "reaches outside a registered region");
      continue;
    }

    const uint64_t bytes = stripe_bytes(peer.route, local->size() - task->progress);
    Stripe& stripe = stripes_.take();
    stripe = {.transfer = {.local = local->data() + task->progress,
                           .remote = task->size(kRemoteAddress) + task->size(kRemoteOffset) +
                                     task->progress,
                           .bytes = bytes,
                           .context = &stripe},
              .task = task};
    task->transfers_in_flight++;
    task->run->root->in_flight++;
    task->progress += bytes;
    if (task->progress == local->size()) task->leave();
    issue(stripe, *rail);
  }
  return moved;
}

void Executor::issue(Stripe& stripe, Rail& rail) {
  const Task& task = *stripe.task;
  stripe.rail = &rail;
  stripe.transfer.local_handle = task.region()->entries[rail.domain]->registration.handle;
  stripe.transfer.remote_key = task.size(kRemoteKeys + rail.domain);
  rail.transfers_in_flight++;
  const tsmpi_operations& operations = *rail.transport->operations;
  const auto enqueue = task.step->code == StepCode::Read ? operations.read : operations.write;
  enqueue(rail.transport, rail.endpoint, &stripe.transfer);
}

void Executor::reissue_stranded() {
  for (Stripe* stripe : std::exchange(stranded_, {}))
    issue(*stripe, stripe->task->run->peer->route.rails[0]);
}

void Executor::on_transfer_completed(tsmpi_transfer& transfer, tsmpi_result result) {
  Stripe& stripe = *static_cast<Stripe*>(transfer.context);
  Task& task = *stripe.task;
  Run& run = *task.run;
  stripe.rail->transfers_in_flight--;
  if (result == TSMPI_CLOSED && stripe.rail != run.peer->route.rails.data() && !run.stopped()) {
    stripe.rail->closed = true;
    return stranded_.push_back(&stripe);
  }
  stripes_.give(stripe);
  task.transfers_in_flight--;
  run.root->in_flight--;

  if (run.stopped()) return settle(run);
  if (result == TSMPI_CLOSED) {
    // The `closed` event follows, and ends the run with its cause. Until then the step stays
    // undone.
    task.leave();
    task.transfers_in_flight++;
    return;
  }
  // The range was within the region that the peer named, so the peer has given that up.
  if (result != TSMPI_OK) return stop(run, StatusCode::Abandoned);
  if (task.queue == nullptr && task.transfers_in_flight == 0) complete(task);
}

}  // namespace tsmpi
