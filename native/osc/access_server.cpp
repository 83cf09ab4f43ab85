#include "osc/access_server.hpp"

#include "osc/window_wire.hpp"
#include "util/cores.hpp"

namespace tsmpi {
namespace {

/// About a microsecond, which is enough for any short update.
constexpr int kLockAttempts = 32;

uint64_t offset_of(ConstBytes payload, uint64_t block) {
  return load<uint64_t>(&payload[block * sizeof(uint64_t)]);
}

bool is_valid(const Window& window, const Peer& peer, const Header& header, ConstBytes payload) {
  const Action action = read_action(header);
  const auto count = static_cast<uint64_t>(header.value);
  const uint64_t block_bytes = header.sequence;
  if (peer.state != Peer::State::Open || count == 0 || count > payload.size() / sizeof(uint64_t) ||
      block_bytes == 0 || count * block_bytes > peer.route.rails[0].transport->max_fragment_bytes ||
      payload.size() != count * (sizeof(uint64_t) + action.data_bytes(block_bytes)))
    return false;
  for (uint64_t block = 0; block < count; block++) {
    const uint64_t offset = offset_of(payload, block);
    if (!fits(offset, block_bytes, window.memory.size()) ||
        !window.updates.allows(action, offset, block_bytes))
      return false;
  }
  return true;
}

}  // namespace

AccessServer::AccessServer(Windows& windows, Peers& peers, FragmentTable& fragments,
                           Counters& counters)
    : windows_(windows), peers_(peers), counters_(counters) {
  fragments.add<&AccessServer::on_access>(FragmentKind::Access, *this);
}

void AccessServer::on_access(Peer& peer, const Header& header, ConstBytes payload) {
  if (!backlog_.empty() || !serve(peer, header, payload))
    backlog_.push_back({&peer, header, {payload.begin(), payload.end()}});
}

bool AccessServer::serve_backlog() {
  bool moved = false;
  for (; !backlog_.empty(); backlog_.pop_front(), moved = true) {
    const Waiting& next = backlog_.front();
    if (!serve(*next.peer, next.header, next.payload)) break;
  }
  return moved;
}

bool AccessServer::serve(Peer& peer, const Header& header, ConstBytes payload) {
  const Window* window = windows_.find(peer, header);
  if (window == nullptr || !is_valid(*window, peer, header, payload)) {
    reply(peer, StatusCode::Refused, 0);
    return true;
  }
  const Action action = read_action(header);
  const bool locks = window->updates.needs_lock(action);
  for (int attempt = 1; locks && !window->try_update_lock(window->control, peers_); attempt++) {
    if (attempt == kLockAttempts) return false;
    relax();
  }
  const auto count = static_cast<uint64_t>(header.value);
  const uint64_t block_bytes = header.sequence;
  const std::byte* data = payload.data() + count * sizeof(uint64_t);
  std::byte* result = reply(peer, StatusCode::Done, action.has_result() ? count * block_bytes : 0);
  for (uint64_t block = 0; block < count; block++) {
    window->updates.apply(action, window->memory.subspan(offset_of(payload, block), block_bytes),
                          data + block * action.data_bytes(block_bytes),
                          action.has_result() ? result + block * block_bytes : nullptr);
  }
  // Release: the next holder sees the update.
  if (locks) window->control.update_lock().store(0, std::memory_order_release);
  counters_.add(Counter::ServedAccesses);
  return true;
}

std::byte* AccessServer::reply(Peer& peer, StatusCode status, uint64_t result_bytes) {
  Header header = header_for(peer, FragmentKind::AccessReply);
  header.flags = static_cast<uint8_t>(status);
  header.value = 1;
  peers_.mark_pending(peer);
  if (result_bytes == 0 && !peer.controls.empty()) {
    // One answer serves a whole burst of puts.
    ControlMessage& last = peer.controls.back();
    if (last.header.kind == header.kind && last.header.flags == header.flags &&
        last.payload.empty()) {
      last.header.value++;
      return nullptr;
    }
  }
  peer.controls.push_back({header, safe::Vector<std::byte>(result_bytes)});
  return peer.controls.back().payload.data();
}

}  // namespace tsmpi
