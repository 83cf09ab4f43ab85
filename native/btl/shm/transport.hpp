#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <span>

#include "btl/common/software_key_table.hpp"
#include "btl/shm/inbound_rings.hpp"
#include "btl/shm/peer.hpp"
#include "btl/shm/ring.hpp"
#include "btl/shm/senders.hpp"
#include "btl/shm/transfers.hpp"
#include "tsmpi/transport.h"
#include "util/poller.hpp"

namespace tsmpi::shm {

struct Options {
  /// How many transports are expected to send to this one.
  uint32_t max_peers;
  /// The size of each ring's bulk area: a power of two, and at least four fragments.
  uint32_t ring_bytes;
  /// Whether to try process_vm_readv and process_vm_writev.
  bool single_copy;
  /// The entries in each ring: a power of two, from 8 to `kMaxCells`.
  uint32_t cell_count = kMaxCells;
  /// How much of each bulk area keeps its pages, even while there is little in flight.
  uint32_t resident_bytes = UINT32_MAX;
};

struct Endpoint : ShmPeer {
  Endpoint(const Address& address, const ShmContext& context, const SoftwareKeyTable& keys)
      : ShmPeer(address, context), transfers(*this, keys) {}

  /// Whether it has sent something that has not been read.
  bool has_entry() {
    return reader && (reader.has_entry() || (multicasts && multicasts.has_entry()));
  }

  RingReader reader;
  /// Whether it has sent anything since `Senders::drop_quiet`.
  bool was_heard = false;
  SlotReader multicasts;
  /// Its index among the readers of this rank's multicasts, once it has been invited.
  std::optional<uint32_t> reader_index;
  Transfers transfers;
  InboundRing inbound;
};

/// The transport between the ranks of one host.
class Transport : public tsmpi_transport {
 public:
  /// Throws std::system_error or std::invalid_argument.
  explicit Transport(const Options& options);

  [[nodiscard]] ConstBytes address() const { return bytes_of(address_); }

  static constexpr bool kFillsInPlace = true;

  Endpoint* connect(ConstBytes address);
  template <class Payload>
  tsmpi_result send(Endpoint& endpoint, const void* header, Payload payload, bool solicited) {
    const tsmpi_result result = endpoints_.after_send(
        endpoint, endpoint.write(CellKind::Fragment, header, payload, solicited));
    // In an exchange, the peer's fragment is then fetched while the receive is being posted. After
    // a short one, that would undo the peer's prefetch in `note_answer`.
    if (endpoint.reader && !endpoint.wrote_short()) endpoint.reader.expect();
    return result;
  }
  bool multicast(std::span<Endpoint* const> endpoints, const void* header, ConstBytes payload);
  tsmpi_result register_memory(const tsmpi_memory& memory, tsmpi_registration& registration) {
    return keys_.add(memory, registration);
  }
  void release_memory(uint64_t handle) { keys_.release(handle); }
  void enqueue(Endpoint& endpoint, tsmpi_transfer& transfer);
  bool poll(const tsmpi_events& events);
  bool arm(bool solicited_only);
  void disarm();
  tsmpi_result shutdown();
  static tsmpi_result map(Endpoint& endpoint, int32_t file, uint64_t offset, uint64_t bytes,
                          void*& address);

  /// The endpoint for an address, attached but not connected. Null if the address is malformed.
  Endpoint* find(ConstBytes address);
  /// How many rings a poll looks at.
  [[nodiscard]] size_t polled_rings() const { return senders_.polled_count(); }

 private:
  [[nodiscard]] SegmentHeader& segment() const {
    return *reinterpret_cast<SegmentHeader*>(memory_.data());
  }
  Endpoint& endpoint_for(const Address& address);
  bool accept();
  /// Frees the shared memory of an endpoint that has ended, and has nothing left to read.
  void retire(Endpoint& endpoint);
  /// Returns true if the engine asked for the poll to end.
  bool drain(Endpoint& endpoint, const tsmpi_events& events);
  /// Reads a multicast if that is the endpoint's next fragment. Returns whether it was.
  static bool read_multicast(Endpoint& endpoint, const tsmpi_events& events, bool& enough);
  void on_other_cell(Endpoint& endpoint, CellKind kind, const void* header, ConstBytes payload,
                     const tsmpi_events& events);
  /// Whether the endpoint reads this rank's multicasts. If not, it is invited to.
  bool has_joined(Endpoint& endpoint);
  bool progress_pending(const tsmpi_events& events);
  /// The work that only one poll in many does.
  void tidy();
  /// Frees the pages that this rank's rings have not needed for a while, if that is due.
  void trim_rings();

  Address address_;
  Descriptor file_;
  Mapping memory_;
  InboundRings inbound_{address_, file_, memory_};
  SoftwareKeyTable keys_;
  SlotWriter multicasts_;
  Descriptor doorbell_;
  /// With no writer, the pipe would always report a hang-up.
  Descriptor doorbell_writer_;
  Poller poller_;
  KernelCopier copier_;
  ShmContext context_;

  /// By token. One is pending if it has transfers to advance, or has ended.
  EndpointTable<uint64_t, Endpoint> endpoints_;
  Senders<Endpoint> senders_{segment().unread_mask};
  uint32_t polls_ = 0;
  std::chrono::steady_clock::time_point trimmed_at_;
};

}  // namespace tsmpi::shm
