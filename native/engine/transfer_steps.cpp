// The executor's steps for protocols. Their operands are listed with `StepCode`.
#include <algorithm>
#include <array>

#include "engine/executor.hpp"
#include "engine/messenger.hpp"

namespace tsmpi {
namespace {

constexpr const char* kOutsideBuffer = "reaches outside the message's buffer";

// Where a read's or a write's operands are.
constexpr size_t kRegion = 0;
constexpr size_t kOffset = 1;
constexpr size_t kLength = 2;
constexpr size_t kRemoteOffset = 3;
constexpr size_t kRemoteAddress = 4;
constexpr size_t kRemoteLength = 5;
constexpr size_t kRemoteKeys = 6;

Region* region_of(const Task& task) {
  const uint64_t index = task.size(kRegion);
  return index < task.run->regions.size() ? &task.run->regions[index] : nullptr;
}

/// The registered bytes that a read or write names, if its region is live and both ends fit.
std::optional<Bytes> local_bytes(const Task& task) {
  const Region* region = region_of(task);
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

void Executor::register_region(Task& task) {
  Run& run = *task.run;
  Region* region = region_of(task);
  const uint64_t variable = task.size(1);
  const uint64_t offset = task.size(2);
  const uint64_t length = task.size(3);
  if (region == nullptr || region->domains > 0 ||
      !fits(variable, kRegionWords, run.variables.size())) {
    return fault(task, "names an unknown region");
  }
  if (!fits(offset, length, run.message().size())) return fault(task, kOutsideBuffer);

  region->bytes = run.message().subspan(offset, length);
  const auto words = std::span(run.variables).subspan(variable, kRegionWords);
  words[0] = static_cast<int64_t>(reinterpret_cast<uintptr_t>(region->bytes.data()));
  words[1] = static_cast<int64_t>(length);
  if (length == 0) return complete(task);

  const tsmpi_memory memory = heap_.describe(region->bytes, run.plan->role == PlanRole::Receiver);
  for (tsmpi_transport* transport : run.peer->route.domains) {
    tsmpi_registration registration{};
    if (transport->operations->register_memory(transport, &memory, &registration) != TSMPI_OK) {
      return stop(run, Outcome::NoMemory);
    }
    counters_.add(Counter::Registrations);
    words[2 + region->domains] = static_cast<int64_t>(registration.key);
    region->handles[region->domains++] = registration.handle;
  }
  complete(task);
}

void Executor::release_region(Task& task) {
  Region* region = region_of(task);
  if (region == nullptr) return fault(task, "names an unknown region");
  release(*task.run, *region);
  complete(task);
}

void Executor::release(Run& run, Region& region) {
  for (size_t domain = 0; domain < region.domains; domain++) {
    tsmpi_transport* transport = run.peer->route.domains[domain];
    transport->operations->release_memory(transport, region.handles[domain]);
  }
  region = {};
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
  if (task.progress > needed) return fault(task, "is sent more than it expects");
  if (task.progress == needed) complete(task);
}

void Executor::on_follow_up(Run& run, const Header& header, ConstBytes payload) {
  const StepCode expected =
      header.kind == Kind::Notice ? StepCode::Expect : StepCode::ReceiveFragments;
  if (header.code >= run.tasks.size() || run.tasks[header.code].step->code != expected) {
    return peers_.lose(*run.peer, "its side of a protocol differs from this rank's");
  }
  Task& task = run.tasks[header.code];
  if (task.finished) return fault(task, "is sent more than it expects");

  if (header.kind == Kind::Notice) {
    const uint64_t variable = task.size(0);
    const uint64_t words = task.size(1);
    if (!fits(variable, words, run.variables.size()) || payload.size() != words * sizeof(int64_t)) {
      return fault(task, "is sent other fields than it expects");
    }
    copy_bytes(std::as_writable_bytes(std::span(run.variables).subspan(variable)).data(), payload);
    task.progress++;
  } else {
    const auto offset = static_cast<uint64_t>(header.value);
    if (!fits(offset, payload.size(), run.message().size())) return fault(task, kOutsideBuffer);
    copy_bytes(run.message().data() + offset, payload);
    task.progress += payload.size();
  }
  if (task.started) complete_if_arrived(task);
}

bool Executor::flush(Peer& peer, uint64_t budget) {
  const bool noticed = send_notices(peer);
  const bool issued = issue_stripes(peer);
  return send_fragments(peer, budget) || noticed || issued;
}

bool Executor::send_notices(Peer& peer) {
  bool moved = false;
  while (Task* task = peer.notices.front()) {
    std::array<int64_t, kMaxNoticeWords> words;
    const size_t count = task->step->operands.size() - 1;
    for (size_t i = 0; i < count; i++) words[i] = task->operand(1 + i);
    const Header header = messenger_.follow_up(*task->run->request, Kind::Notice,
                                               static_cast<uint16_t>(task->operand(0)));
    // A peer that has gone needs no notice. Whether this side can finish shows in its other steps.
    const ConstBytes payload = std::as_bytes(std::span(words).first(count));
    if (peer.route.rails[0].send(header, payload) == TSMPI_AGAIN) break;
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
    if (!fits(offset, length, run.message().size())) {
      fault(*task, kOutsideBuffer);
      return true;
    }

    Header header =
        messenger_.follow_up(*run.request, Kind::Fragment, static_cast<uint16_t>(task->operand(0)));
    while (task->progress < length) {
      // Out of budget counts as progress, so that the caller comes back and does not sleep.
      if (sent >= budget) return true;
      const uint64_t start = offset + task->progress;
      const ConstBytes part =
          run.message().subspan(start, std::min(chunk, length - task->progress));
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
    task->run->in_flight++;
    task->progress += bytes;
    if (task->progress == local->size()) task->leave();
    issue(stripe, *rail);
  }
  return moved;
}

void Executor::issue(Stripe& stripe, Rail& rail) {
  const Task& task = *stripe.task;
  stripe.rail = &rail;
  stripe.transfer.local_handle = region_of(task)->handles[rail.domain];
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
  run.in_flight--;

  if (run.stopped()) return settle(run);
  if (result == TSMPI_CLOSED) {
    // The `closed` event follows, and ends the run with its cause. Until then the step stays
    // undone.
    task.leave();
    task.transfers_in_flight++;
    return;
  }
  // The range was within the region that the peer named, so the peer has given that up.
  if (result != TSMPI_OK) return stop(run, Outcome::Abandoned);
  if (task.queue == nullptr && task.transfers_in_flight == 0) complete(task);
}

}  // namespace tsmpi
