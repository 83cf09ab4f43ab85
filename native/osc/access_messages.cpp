#include "osc/access_messages.hpp"

#include <algorithm>

#include "osc/window_wire.hpp"

namespace tsmpi {
namespace {

constexpr size_t kInQueue = 1;
constexpr uint64_t kCopiedBytes = uint64_t{8} << 10;
/// The target copies each result into its answer, so this bounds the memory that it needs for that.
constexpr uint64_t kMaxExpectedBytes = uint64_t{1} << 20;
/// A block is cut at multiples of the largest operand, which is a pair of 8-byte elements.
constexpr uint64_t kOperandBytes = 16;

}  // namespace

AccessMessages::AccessMessages(PendingAccesses& pending, Peers& peers, FragmentTable& fragments)
    : pending_(pending), peers_(peers) {
  fragments.add<&AccessMessages::on_reply>(FragmentKind::AccessReply, *this);
}

void AccessMessages::start(Target& target, const Access& access) {
  Peer& peer = *target.peer;
  if (peer.state != Peer::State::Open) return PendingAccesses::note_failure(target, peer.ending);
  PendingAccess& pending = pending_.add(target, access);
  Queue& queue = queues_[peer.index];
  queue.accesses.push_back(pending, kInQueue);
  if (queue.next == nullptr) queue.next = &pending;
  flush(peer, kCopiedBytes);
  if (queue.next == nullptr) return;
  peers_.mark_pending(peer);
  if (access.data.size() > kCopiedBytes) return;
  pending.copy.resize(access.data.size());
  access.data.pack(0, pending.copy);
  pending.access.data = {.span = pending.copy};
}

bool AccessMessages::flush(Peer& peer, uint64_t budget) {
  Queue& queue = queues_[peer.index];
  uint64_t total = 0;
  while (queue.next != nullptr && total < budget && queue.expected_bytes < kMaxExpectedBytes) {
    PendingAccess& pending = *queue.next;
    const uint64_t bytes = send_fragment(pending);
    if (bytes == 0) break;
    total += bytes;
    pending.in_flight++;
    pending.sent_bytes += bytes;
    if (pending.access.action.has_result()) queue.expected_bytes += bytes;
    if (pending.sent_bytes == pending.access.blocks.bytes())
      queue.next = pending.links[kInQueue].next;
  }
  peer.has_unsent_accesses = queue.next != nullptr;
  return total > 0;
}

uint64_t AccessMessages::send_fragment(const PendingAccess& pending) {
  const Target& target = *pending.target;
  const Rail& rail = target.peer->route.rails[0];
  const auto& [action, blocks, all_data, result, allocation] = pending.access;
  const uint64_t room = std::min(rail.transport->max_fragment_bytes, kMaxExpectedBytes);
  const uint64_t first = pending.sent_bytes / blocks.block_bytes;
  const uint64_t within = pending.sent_bytes % blocks.block_bytes;
  // A fragment has some whole blocks, or part of one.
  const uint64_t whole =
      std::min(blocks.count - first, room / (sizeof(uint64_t) + blocks.block_bytes));
  const uint64_t count = std::max<uint64_t>(whole, 1);
  const uint64_t block_bytes =
      whole > 0 ? blocks.block_bytes
                : std::min(blocks.block_bytes - within,
                           (room - sizeof(uint64_t)) / kOperandBytes * kOperandBytes);

  Header header = header_for(*target.peer, FragmentKind::Access);
  write_action(header, action);
  header.sequence = static_cast<uint32_t>(block_bytes);
  header.origin = static_cast<uint32_t>(target.window->rank);
  header.target = target.card.window;
  header.value = static_cast<int64_t>(count);
  const Buffer data =
      all_data.part(action.data_bytes(pending.sent_bytes), action.data_bytes(count * block_bytes));
  const bool gathers = rail.features.has(TSMPI_CAP_GATHER) && !data.layout;
  payload_.resize(count * sizeof(uint64_t) + (gathers ? 0 : data.size()));
  for (uint64_t block = 0; block < count; block++) {
    const uint64_t offset = blocks.start_of(first + block) + within;
    copy_bytes(&payload_[block * sizeof offset], bytes_of(offset));
  }
  if (!gathers) data.pack(0, Bytes(payload_).subspan(count * sizeof(uint64_t)));
  const tsmpi_result outcome = gathers ? rail.send(header, payload_, data.span, true)
                                       : rail.send(header, ConstBytes(payload_));
  return outcome == TSMPI_OK ? count * block_bytes : 0;
}

void AccessMessages::on_reply(Peer& peer, const Header& header, ConstBytes payload) {
  Queue& queue = queues_[peer.index];
  for (int64_t answered = 0; answered < header.value; answered++) {
    PendingAccess* pending = queue.accesses.front();
    if (pending == nullptr || pending->in_flight == 0 ||
        !fits(pending->received_bytes, payload.size(), pending->access.result.size()))
      return peers_.lose(peer, "it has answered an access that was not made");
    if (header.flags != static_cast<uint8_t>(StatusCode::Done))
      PendingAccesses::note_failure(*pending->target, StatusCode::Refused);
    if (!payload.empty()) pending->access.result.unpack(pending->received_bytes, payload);
    pending->received_bytes += payload.size();
    queue.expected_bytes -= payload.size();
    if (--pending->in_flight > 0) continue;
    // Fragments that were refused have brought no result.
    if (pending->access.action.has_result()) {
      queue.expected_bytes -= pending->sent_bytes - pending->received_bytes;
      pending->received_bytes = pending->sent_bytes;
    }
    if (pending != queue.next) finish_oldest(queue);
  }
}

void AccessMessages::finish_oldest(Queue& queue) {
  PendingAccess& pending = *queue.accesses.front();
  queue.accesses.remove(pending, kInQueue);
  pending_.finish(pending);
}

void AccessMessages::fail(Peer& peer) {
  const auto found = queues_.find(peer.index);
  if (found == queues_.end()) return;
  for (Queue& queue = found->second; !queue.accesses.empty(); finish_oldest(queue))
    PendingAccesses::note_failure(*queue.accesses.front()->target, peer.ending);
  queues_.erase(found);
  peer.has_unsent_accesses = false;
}

}  // namespace tsmpi
