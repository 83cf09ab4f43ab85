#include "btl/shm/transport.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <bit>
#include <stdexcept>

#include "btl/common/atomics.hpp"
#include "btl/common/transport_adapter.hpp"
#include "util/random.hpp"

namespace tsmpi::shm {
namespace {

using Adapter = TransportAdapter<Transport, Endpoint>;

/// The most that one poll reads from one ring. Each entry counts as its payload plus a fixed cost.
constexpr uint64_t kDrainBytes = uint64_t{256} << 10;
constexpr uint64_t kEntryCostBytes = 1024;

/// A ring keeps a page for between one and two of these after its last use.
constexpr std::chrono::milliseconds kTrimInterval{400};
/// A ring stays polled for between one and two times so many polls after its last entry.
constexpr uint32_t kPollsPerTidy = 4096;

bool has_valid_rings(const Address& address) {
  return std::has_single_bit(address.bulk_bytes) && address.bulk_bytes >= 4 * kMaxFragmentBytes &&
         address.bulk_bytes <= uint32_t{1} << 30 && std::has_single_bit(address.cell_count) &&
         address.cell_count >= 8 && address.cell_count <= kMaxCells;
}

Address address_for(const Options& options) {
  const Address address{.token = random_value<uint64_t>(),
                        .process = ::getpid(),
                        .ring_count = options.max_peers,
                        .bulk_bytes = options.ring_bytes,
                        .cell_count = options.cell_count,
                        .resident_bytes = options.resident_bytes,
                        .layout = Address::kLayout};
  if (!has_valid_rings(address)) throw std::invalid_argument("a ring's size is wrong");
  return address;
}

}  // namespace

Transport::Transport(const Options& options)
    : tsmpi_transport{.version = TSMPI_TRANSPORT_VERSION_2,
                      .max_fragment_bytes = kMaxFragmentBytes,
                      .max_transfer_bytes = UINT64_MAX,
                      .operations = &Adapter::kOperations,
                      .registers_in_handler = 1,
                      .size = sizeof(tsmpi_transport),
                      .capabilities = TSMPI_CAP_MAP | TSMPI_CAP_MAP_WRITABLE | TSMPI_CAP_GATHER |
                                      TSMPI_CAP_FLUSH | TSMPI_CAP_MULTICAST | TSMPI_CAP_FILL |
                                      kProcessorAtomics},
      address_(address_for(options)),
      file_(create_memory_file(segment_name(address_.token),
                               ring_offset(address_, address_.ring_count))),
      memory_(file_, 0, ring_offset(address_, address_.ring_count)),
      keys_(memory_.data() + kTableOffset),
      multicasts_(segment().multicasts, address_.token),
      context_{*this, address_, poller_, copier_, options.single_copy} {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) != 0) throw_errno("pipe2");
  doorbell_ = Descriptor(ends[0]);
  doorbell_writer_ = Descriptor(ends[1]);
  struct stat status {};
  if (::fstat(doorbell_.get(), &status) != 0) throw_errno("fstat");
  poller_.add(doorbell_.get(), EPOLLIN, nullptr);

  descriptor = poller_.descriptor();
  address_.segment_file = file_.get();
  address_.doorbell_file = doorbell_.get();
  address_.doorbell_inode = status.st_ino;
  segment().token_address = reinterpret_cast<uintptr_t>(&address_.token);
}

Endpoint& Transport::endpoint_for(const Address& address) {
  return endpoints_.find_or_add(address.token, address, context_, keys_);
}

Endpoint* Transport::find(ConstBytes address) {
  if (address.size() != sizeof(Address)) return nullptr;
  const auto parsed = load<Address>(address.data());
  if (parsed.layout != Address::kLayout || !has_valid_rings(parsed)) return nullptr;
  Endpoint& endpoint = endpoint_for(parsed);
  endpoint.attach();
  return &endpoint;
}

Endpoint* Transport::connect(ConstBytes address) {
  Endpoint* endpoint = find(address);
  if (endpoint == nullptr) return nullptr;
  // Claimed here, since the first fragment may be sent from a signal handler, which cannot claim
  // one.
  endpoint->claim_ring();
  return endpoints_.connect(*endpoint);
}

bool Transport::has_joined(Endpoint& endpoint) {
  if (endpoint.reader_index) [[likely]]
    return multicasts_.has_joined(*endpoint.reader_index) && !endpoint.ended();
  if (!multicasts_.has_room_for_reader()) return false;
  const std::array<std::byte, TSMPI_HEADER_BYTES> header{};
  const uint32_t index = multicasts_.next_reader();
  const tsmpi_result result =
      endpoint.write(CellKind::Invitation, header.data(), bytes_of(index), false);
  if (endpoints_.after_send(endpoint, result) == TSMPI_OK)
    endpoint.reader_index = multicasts_.add_reader();
  return false;
}

bool Transport::multicast(std::span<Endpoint* const> endpoints, const void* header,
                          ConstBytes payload) {
  if (payload.size() > kMaxMulticastBytes) return false;
  bool all_joined = true;
  for (Endpoint* endpoint : endpoints) all_joined &= has_joined(*endpoint);
  if (!all_joined || !multicasts_.claim()) return false;
  for (const Endpoint* endpoint : endpoints)
    multicasts_.address_to(endpoint->reader_index.value_or(0), endpoint->cells_written());
  // These peers usually multicast too. Prefetching all their slots overlaps the cache misses.
  for (const Endpoint* endpoint : endpoints) {
    if (endpoint->multicasts) endpoint->multicasts.expect();
  }
  multicasts_.publish(header, payload);
  for (Endpoint* endpoint : endpoints) endpoint->wake(true);
  return true;
}

void Transport::enqueue(Endpoint& endpoint, tsmpi_transfer& transfer) {
  endpoint.transfers.enqueue(transfer);
  endpoints_.mark_pending(endpoint);
}

tsmpi_result Transport::map(Endpoint& endpoint, int32_t file, uint64_t offset, uint64_t bytes,
                            void*& address) {
  if (endpoint.ended()) return TSMPI_CLOSED;
  address = endpoint.map_shared({.file = file, .offset = offset}, bytes);
  if (address != nullptr) return TSMPI_OK;
  return errno == ENOENT || errno == ESRCH ? TSMPI_CLOSED : TSMPI_NO_MEMORY;
}

[[gnu::noinline]] bool Transport::accept() {
  std::optional<InboundRing> ring = inbound_.take();
  if (!ring) return false;
  Endpoint& endpoint = endpoint_for(ring->control().sender);
  endpoint.reader = RingReader(ring->memory, address_);
  endpoint.inbound = std::move(*ring);
  senders_.add(endpoint);
  return true;
}

void Transport::retire(Endpoint& endpoint) {
  if (endpoint.reader_index) multicasts_.drop_reader(*endpoint.reader_index);
  senders_.remove(endpoint);
  endpoint.reader = {};
  endpoint.multicasts = {};
  inbound_.release(endpoint.inbound);
  endpoint.unmap();
}

[[gnu::noinline]] void Transport::on_other_cell(Endpoint& endpoint, CellKind kind,
                                                const void* header, ConstBytes payload,
                                                const tsmpi_events& events) {
  if (kind == CellKind::Rdma) {
    endpoint.transfers.on_cell(header, payload, events);
  } else if (endpoint.attach()) {
    endpoint.multicasts =
        endpoint.join_multicasts(load<uint32_t>(payload.data()) % kMaxSlotReaders);
  }
  endpoints_.mark_pending(endpoint);
}

bool Transport::read_multicast(Endpoint& endpoint, const tsmpi_events& events, bool& enough) {
  if (!endpoint.multicasts.has_entry() || !endpoint.multicasts.follows(endpoint.reader.cells()))
    return false;
  endpoint.multicasts.read([&](const void* header, ConstBytes payload) {
    enough = events.fragment(events.context, Adapter::opaque(&endpoint), header, payload.data(),
                             payload.size()) != 0;
  });
  return true;
}

bool Transport::drain(Endpoint& endpoint, const tsmpi_events& events) {
  bool enough = false;
  uint64_t taken = 0;
  do {
    // Read one multicast at most. The next is for a later collective, and would be unexpected.
    if (endpoint.multicasts && read_multicast(endpoint, events, enough)) return enough;
    if (taken > 0) endpoint.reader.look_ahead();
    endpoint.reader.read([&](CellKind kind, const void* header, ConstBytes payload) {
      taken += kEntryCostBytes + payload.size();
      if (kind == CellKind::Fragment) [[likely]] {
        enough = events.fragment(events.context, Adapter::opaque(&endpoint), header, payload.data(),
                                 payload.size()) != 0;
      } else {
        on_other_cell(endpoint, kind, header, payload, events);
      }
    });
    if (endpoint.reader.publish()) {
      endpoint.ring_doorbell();
      if (endpoint.ended()) endpoints_.mark_pending(endpoint);
    }
  } while (!enough && taken < kDrainBytes && endpoint.reader.has_entry());
  endpoint.note_answer();
  return enough;
}

[[gnu::flatten]] bool Transport::poll(const tsmpi_events& events) {
  bool moved = false;
  if (++polls_ % kPollsPerTidy == 0) [[unlikely]]
    tidy();
  while (inbound_.has_new() && accept()) moved = true;
  if (senders_.has_unread()) [[unlikely]]
    senders_.resume_unread();
  for (size_t remaining = senders_.polled_count(); remaining > 0; remaining--) {
    Endpoint& endpoint = senders_.next();
    if (!endpoint.has_entry()) continue;
    endpoint.was_heard = true;
    // Reading may have to wake the sender, and a signal handler cannot open its doorbell.
    if (!endpoint.attached() && must_defer(*this)) continue;
    if (drain(endpoint, events)) return true;
    moved = true;
  }
  return (!endpoints_.pending().empty() && progress_pending(events)) || moved;
}

[[gnu::noinline]] bool Transport::progress_pending(const tsmpi_events& events) {
  bool moved = false;
  endpoints_.progress_pending([&](Endpoint& endpoint) {
    if (!endpoint.ended()) {
      moved |= endpoint.transfers.advance(events);
      return endpoint.transfers.active() || endpoint.ended();
    }
    moved = true;
    // Its last messages may be in a ring that has not been accepted, or not been read.
    senders_.resume(endpoint);
    if (inbound_.has_new() || endpoint.has_entry()) return true;
    endpoint.transfers.fail_all(events);
    retire(endpoint);
    endpoint.report_closed(events, Adapter::opaque(&endpoint));
    return false;
  });
  return moved;
}

[[gnu::noinline]] void Transport::tidy() {
  senders_.drop_quiet();
  trim_rings();
}

[[gnu::noinline]] void Transport::trim_rings() {
  if (address_.resident_bytes >= address_.bulk_bytes) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - trimmed_at_ < kTrimInterval) return;
  trimmed_at_ = now;
  for (auto& [token, endpoint] : endpoints_.all()) endpoint.trim_ring();
}

bool Transport::arm(bool solicited_only) {
  // Sequentially consistent: either a sender sees the flag, or the checks below see its cell.
  segment().sleeping.store(solicited_only ? Sleep::SolicitedOnly : Sleep::Light,
                           std::memory_order_seq_cst);
  bool idle = !inbound_.has_new() && !senders_.has_entry();
  for (auto& [token, endpoint] : endpoints_.all()) idle &= endpoint.arm();
  for (const Endpoint* endpoint : endpoints_.pending())
    idle &= !endpoint->ended() && !endpoint->transfers.has_unposted();
  return idle;
}

void Transport::disarm() {
  // Relaxed: a sender that still sees the flag only causes a needless wake-up.
  if (segment().sleeping.load(std::memory_order_relaxed) != Sleep::Awake) {
    segment().sleeping.store(Sleep::Awake, std::memory_order_relaxed);
  }
  trim_rings();
  std::array<epoll_event, 64> room;
  for (const epoll_event& event : poller_.wait(room, 0)) {
    if (event.data.ptr == nullptr) {
      std::array<char, 256> bytes;
      [[maybe_unused]] const ssize_t count = ::read(doorbell_.get(), bytes.data(), bytes.size());
    } else {
      auto& endpoint = static_cast<Endpoint&>(*static_cast<ShmPeer*>(event.data.ptr));
      endpoint.mark_gone("");
      endpoints_.mark_pending(endpoint);
    }
  }
}

tsmpi_result Transport::shutdown() {
  if (!doorbell_) return TSMPI_OK;
  // Release: a peer that sees the flag sees every cell written before it.
  segment().finalized.store(1, std::memory_order_release);
  poller_.remove(doorbell_.get());
  doorbell_.reset();
  doorbell_writer_.reset();
  return TSMPI_OK;
}

}  // namespace tsmpi::shm
