// The steps that send control messages, data fragments and RDMA. `StepCode` lists their operands.
#include <algorithm>
#include <array>

#include "core/region_key.hpp"
#include "pml/transfer_executor.hpp"

namespace tsmpi {
namespace {

/// In a data fragment's `value`, beside its offset in the message: its step is one of a chunk.
constexpr int64_t kInChunk = int64_t{1} << 62;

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
  // A stripe may be retried on the first rail, so it must fit every transport.
  uint64_t limit = rest;
  for (const tsmpi_transport* transport : route.domains)
    limit = std::min(limit, transport->max_transfer_bytes);
  if (route.rails.size() == 1) return limit;
  const Striping& striping = route.striping;
  return std::min(
      {std::max(rest / striping.shares, striping.min_bytes), striping.max_bytes, limit});
}

}  // namespace

void TransferExecutor::start_announce(StepState& step) {
  TransferInstance& instance = transfer_of(step);
  const auto limit =
      static_cast<uint64_t>(instance.variables[static_cast<size_t>(Variable::EagerBytes)]);
  if (step.size(0) > std::min(limit, instance.buffer.size()))
    return fault(step, "takes more data along than it may");
  // Save the length that was checked. The variable may change while the RTS waits in the send
  // queue.
  step.progress = step.size(0);
  peers_.mark_pending(*instance.peer);
  if (instance.request->state == Request::State::Queued) {
    instance.announce_step = &step;
    return;
  }
  listener_.send_retry(*instance.peer, *instance.request, Words(step, 1).bytes());
  complete(step);
}

void TransferExecutor::start_sending(StepState& step, List<StepState>& queue) {
  if (transfer_of(step).request->remote == Request::kNoRemote) {
    return fault(step, "sends before it has heard from the receiver");
  }
  step.enter(queue);
  peers_.mark_pending(*transfer_of(step).peer);
}

void TransferExecutor::start_rdma(StepState& step) {
  if (step.size(kLength) == 0) return complete(step);
  step.enter(transfer_of(step).peer->rdma_steps);
  peers_.mark_pending(*transfer_of(step).peer);
}

void TransferExecutor::complete_if_arrived(StepState& step) {
  const uint64_t needed = step.spec->code == StepCode::Expect ? 1 : step.size(0);
  if (step.progress < needed) return;
  // A chunk that is still running exceeds the expected length, and must not outlive its root.
  const bool has_chunks =
      step.spec->code == StepCode::AwaitChunks && !transfer_of(step).chunks.empty();
  if (step.progress > needed || has_chunks) return fault(step, kTooMuch);
  complete(step);
}

void TransferExecutor::on_follow_up(TransferInstance& root, const Header& header,
                                    ConstBytes payload) {
  // An aborted sender may have been waiting for the receiver's index, in order to send Abort.
  if (root.stopped()) return maybe_finish(root);
  TransferInstance* instance = &root;
  if (header.kind == FragmentKind::Notify && header.value > 0 &&
      payload.size() >= sizeof(uint64_t)) {
    const auto length = load<uint64_t>(payload.last(sizeof(uint64_t)).data());
    payload = payload.first(payload.size() - sizeof(uint64_t));
    instance = find_chunk(root, static_cast<uint64_t>(header.value) - 1, length);
    if (instance == nullptr) return;
  }
  const auto offset = static_cast<uint64_t>(header.value & ~kInChunk);
  if (header.kind == FragmentKind::Data && (header.value & kInChunk) != 0) {
    instance = chunk_around(root, offset);
    if (instance == nullptr) return fault(root.steps.front(), kTooMuch);
  }

  StepState* step =
      header.code() < instance->steps.size() ? &instance->steps[header.code()] : nullptr;
  const auto is = [&](StepCode code) { return step != nullptr && step->spec->code == code; };
  if (header.kind == FragmentKind::Notify && (is(StepCode::Expect) || is(StepCode::Watch)))
    return deliver_notification(*step, payload);
  if (header.kind != FragmentKind::Data || !is(StepCode::ReceiveFragments)) {
    return peers_.lose(*root.peer, "its side of a protocol differs from this rank's");
  }
  deliver_fragment(*step, offset, payload);
}

void TransferExecutor::deliver_fragment(StepState& step, uint64_t offset, ConstBytes data) {
  const TransferInstance& root = *transfer_of(step).root;
  if (step.finished) return fault(step, kTooMuch);
  if (!fits(offset, data.size(), root.buffer.size())) return fault(step, kOutsideMessage);
  root.message().unpack(offset, data);
  step.progress += data.size();
  if (step.started) complete_if_arrived(step);
}

void TransferExecutor::deliver_notification(StepState& step, ConstBytes words) {
  TransferInstance& instance = transfer_of(step);
  // A watch ends when its byte changes or its notification arrives, whichever is first.
  if (step.finished && step.spec->code == StepCode::Watch) return;
  if (step.progress > 0 || step.finished) return fault(step, kTooMuch);
  const uint64_t variable = step.size(0);
  if (!fits(variable, step.size(1), instance.variables.size()) ||
      words.size() != step.size(1) * sizeof(int64_t)) {
    return fault(step, "is sent other fields than it expects");
  }
  copy_bytes(std::as_writable_bytes(std::span(instance.variables).subspan(variable)).data(), words);
  step.progress = 1;
  if (step.started) complete(step);
}

bool TransferExecutor::flush(Peer& peer, uint64_t budget) {
  const bool notified = send_notifications(peer);
  const bool issued = issue_stripes(peer);
  return send_fragments(peer, budget) || notified || issued;
}

/// Whether the peer's processor has work to do once this notification arrives.
bool TransferExecutor::solicits(const StepState& notice) const {
  const TransferInstance& instance = transfer_of(notice);
  if (instance.loop != nullptr || instance.request->parent != nullptr) return true;
  const Protocol& protocol = protocols_[instance.request->protocol];
  const Plan& theirs =
      instance.plan->role == PlanRole::Sender ? *protocol.receiver : *protocol.sender;
  return notice.size(0) >= theirs.steps.size() || theirs.steps[notice.size(0)].has_active_successor;
}

bool TransferExecutor::send_notifications(Peer& peer) {
  bool moved = false;
  while (StepState* step = peer.notify_steps.front()) {
    const TransferInstance& instance = transfer_of(*step);
    Words words(*step, 2);
    Header header = peers_.follow_up(*instance.request, FragmentKind::Notify,
                                     static_cast<uint16_t>(step->operand(0)));
    if (instance.loop != nullptr) {
      header.value = static_cast<int64_t>(instance.offset()) + 1;
      words.push(static_cast<int64_t>(instance.buffer.size()));
    }
    // A closed peer needs no notification. The other steps decide whether this side can finish.
    if (peer.route.rails[0].send(header, words.bytes(), solicits(*step)) == TSMPI_AGAIN) break;
    counters_.add(Counter::ControlMessages);
    complete(*step);
    moved = true;
  }
  return moved;
}

tsmpi_result TransferExecutor::send_with_layout(const Rail& rail, const Header& header,
                                                TransferInstance& root, uint64_t position,
                                                uint64_t bytes) {
  if (rail.features.has(TSMPI_CAP_FILL))
    return rail.send(header,
                     BufferRange{.buffer = root.message(), .position = position, .bytes = bytes});
  const bool is_packed = root.packed_position == position && root.packed_bytes == bytes;
  // If the fragment consists of a few blocks, the transport copies them from where they are.
  if (!is_packed && rail.features.has(TSMPI_CAP_GATHER)) {
    std::array<tsmpi_part, TSMPI_MAX_PARTS> parts{};
    uint64_t gathered = 0;
    for (size_t count = 0; count < parts.size(); count++) {
      const Bytes run = root.layout.run_at(root.buffer.data(), position + gathered);
      parts[count] = {.data = run.data(), .bytes = std::min(run.size(), bytes - gathered)};
      gathered += parts[count].bytes;
      if (gathered == bytes) {
        return rail.transport->operations->send_parts(rail.transport, rail.endpoint, &header,
                                                      parts.data(), count + 1, 1);
      }
    }
  }
  if (!is_packed) {
    if (bytes > root.packed.capacity() && !spare_.acquire(root.packed, bytes))
      return TSMPI_NO_MEMORY;
    root.message().pack(position, {root.packed.data(), bytes});
    root.packed_position = position;
    root.packed_bytes = bytes;
  }
  return rail.send(header, {root.packed.data(), bytes});
}

bool TransferExecutor::send_fragments(Peer& peer, uint64_t budget) {
  const Rail& rail = peer.route.rails[0];
  bool moved = false;
  uint64_t sent = 0;
  while (StepState* step = peer.fragment_steps.front()) {
    const TransferInstance& instance = transfer_of(*step);
    TransferInstance& root = *instance.root;
    const uint64_t offset = step->size(1);
    const uint64_t length = step->size(2);
    const uint64_t chunk =
        std::clamp<uint64_t>(step->size(3), 1, rail.transport->max_fragment_bytes);
    if (!fits(offset, length, instance.buffer.size())) {
      fault(*step, kOutsideMessage);
      return true;
    }

    Header header = peers_.follow_up(*instance.request, FragmentKind::Data,
                                     static_cast<uint16_t>(step->operand(0)));
    while (step->progress < length) {
      // Report progress when the budget runs out, so that the caller comes back instead of
      // sleeping.
      if (sent >= budget) return true;
      const uint64_t start = instance.offset() + offset + step->progress;
      const uint64_t bytes = std::min(chunk, length - step->progress);
      header.value = static_cast<int64_t>(start) | (instance.loop != nullptr ? kInChunk : 0);
      const tsmpi_result result = root.layout
                                      ? send_with_layout(rail, header, root, start, bytes)
                                      : rail.send(header, root.buffer.subspan(start, bytes));
      if (result == TSMPI_NO_MEMORY && root.layout) {
        stop(root, StatusCode::NoMemory);
        return true;
      }
      if (result != TSMPI_OK) return moved;
      step->progress += bytes;
      sent += bytes;
      moved = true;
    }
    complete(*step);
    moved = true;
  }
  return moved;
}

bool TransferExecutor::issue_stripes(Peer& peer) {
  bool moved = false;
  while (StepState* step = peer.rdma_steps.front()) {
    Rail* rail = free_rail(peer.route);
    if (rail == nullptr) break;
    moved = true;
    const std::optional<Bytes> local = local_bytes(*step);
    if (!local || step->progress >= local->size()) {
      fault(*step, kOutsideRegion);
      continue;
    }

    const uint64_t bytes = stripe_bytes(peer.route, local->size() - step->progress);
    Stripe& stripe = stripes_.take();
    stripe = {
        .transfer = {.local = local->data() + step->progress, .bytes = bytes, .context = &stripe},
        .step = step,
        .remote_address = step->size(kRemoteAddress) + step->size(kRemoteOffset) + step->progress};
    step->transfers_in_flight++;
    transfer_of(*step).root->in_flight++;
    step->progress += bytes;
    if (step->progress == local->size()) step->leave();
    issue(stripe, *rail);
  }
  return moved;
}

void TransferExecutor::issue(Stripe& stripe, Rail& rail) {
  const StepState& step = *stripe.step;
  stripe.rail = &rail;
  stripe.transfer.local_handle = region_of(step)->entries[rail.domain]->registration.handle;
  const auto key = std::span(stripe.key_words).first(region_key_words(rail.features));
  for (size_t word = 0; word < key.size(); word++)
    key[word] = step.size(kRemoteKeys + rail.first_key_word + word);
  apply_region_key(rail.features, key, stripe.remote_address, stripe.transfer);
  rail.transfers_in_flight++;
  const tsmpi_operations& operations = *rail.transport->operations;
  const bool reads = step.spec->code == StepCode::Read;
  // An adapter acknowledges a write before the data is in memory, and keeps only its own later
  // traffic behind it. What follows this step, a notification or a last byte, may take another.
  const bool flushes = !reads && rail.features.has(TSMPI_CAP_FLUSH) &&
                       transfer_of(step).peer->route.domains.size() > 1;
  stripe.unfinished = flushes ? 2 : 1;
  (reads ? operations.read : operations.write)(rail.transport, rail.endpoint, &stripe.transfer);
  if (!flushes) return;
  stripe.flush = {.context = &stripe};
  operations.flush(rail.transport, rail.endpoint, &stripe.flush);
}

void TransferExecutor::reissue_retries() {
  for (Stripe* stripe : std::exchange(retries_, {}))
    issue(*stripe, transfer_of(*stripe->step).peer->route.rails[0]);
}

void TransferExecutor::on_transfer_completed(tsmpi_transfer& transfer, tsmpi_result result) {
  Stripe& stripe = *static_cast<Stripe*>(transfer.context);
  // A flush may fail because the peer has seen the data arrive, and has ended. The write has been
  // acknowledged all the same, and to repeat it could overwrite a buffer that is in use again.
  if (&transfer == &stripe.transfer) stripe.result = result;
  if (--stripe.unfinished > 0) return;
  result = stripe.result;

  StepState& step = *stripe.step;
  TransferInstance& instance = transfer_of(step);
  stripe.rail->transfers_in_flight--;
  if (result == TSMPI_CLOSED && stripe.rail != instance.peer->route.rails.data() &&
      !instance.stopped()) {
    stripe.rail->closed = true;
    return retries_.push_back(&stripe);
  }
  stripes_.give(stripe);
  step.transfers_in_flight--;
  instance.root->in_flight--;

  if (instance.stopped()) return maybe_finish(instance);
  if (result == TSMPI_CLOSED) {
    // The `closed` event follows, and ends the instance with the cause. Until then, keep the step
    // from completing.
    step.leave();
    step.transfers_in_flight++;
    return;
  }
  // The range was within the region that the peer named, so the peer has released that region.
  if (result != TSMPI_OK) return stop(instance, StatusCode::Abandoned);
  if (step.queue == nullptr && step.transfers_in_flight == 0) complete(step);
}

}  // namespace tsmpi
