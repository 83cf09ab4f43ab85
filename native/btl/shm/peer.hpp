#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "btl/common/endpoints.hpp"
#include "btl/common/transport_adapter.hpp"
#include "btl/shm/kernel_copy.hpp"
#include "btl/shm/ring.hpp"
#include "btl/shm/segment.hpp"
#include "btl/shm/slots.hpp"
#include "util/descriptor.hpp"
#include "util/mapping.hpp"
#include "util/poller.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi::shm {

std::string segment_name(uint64_t token);

/// The parts of a transport that all its peers use.
struct ShmContext {
  tsmpi_transport& transport;
  const Address& address;
  const Poller& poller;
  KernelCopier& copier;
  bool single_copy;
};

/// Another rank's transport on this host: the ring to it, its doorbell, and its memory.
///
/// The doorbell is a pipe that only its owner reads. Writing a byte wakes the owner. An error on
/// the writing end means that the owner has gone, whether it shut down or was killed.
class ShmPeer : public EndpointState {
 public:
  enum class Access : uint8_t { Moved, Denied, Gone, Unavailable };

  ShmPeer(const Address& address, const ShmContext& context);
  ShmPeer(const ShmPeer&) = delete;
  ShmPeer& operator=(const ShmPeer&) = delete;
  ~ShmPeer() { close_doorbell(); }

  /// Opens the peer's segment and doorbell, unless that has been done. Returns false if it is gone.
  bool attach();
  [[nodiscard]] bool attached() const { return ended() || doorbell_; }
  /// Attaches, and claims a ring in the peer's segment, unless that has been done.
  bool claim_ring();

  /// The payload is a `ConstBytes`, a `Gather` or a `Filler`.
  template <class Payload>
  [[gnu::always_inline]] tsmpi_result write(CellKind kind, const void* header, Payload payload,
                                            bool solicited = true) {
    if (!writer_ || ended()) [[unlikely]] {
      if (!ended() && must_defer(context_.transport)) return TSMPI_AGAIN;
      if (!claim_ring()) return TSMPI_CLOSED;
    }
    const bool written = writer_.write(kind, header, payload);
    wake(solicited || !written);
    return written ? TSMPI_OK : TSMPI_AGAIN;
  }

  /// Makes sure that the peer finds an entry: it may not be polling this rank's ring, or be asleep.
  /// A fence must come between the entry and this.
  void wake(bool solicited) {
    if (writer_.control().unpolled.load(std::memory_order_seq_cst) != 0) [[unlikely]]
      mark_unread();
    std::atomic<Sleep>& sleeping = segment().sleeping;
    // The exchange only saves a second system call.
    const Sleep sleep = sleeping.load(std::memory_order_seq_cst);
    if (sleep != Sleep::Awake && (sleep == Sleep::Light || solicited) &&
        sleeping.exchange(Sleep::Awake, std::memory_order_relaxed) != Sleep::Awake) {
      ring_doorbell();
    }
  }

  /// The peer must be attached.
  [[nodiscard]] SlotReader join_multicasts(uint32_t index) const {
    return {segment().multicasts, address_.token, index};
  }

  [[nodiscard]] uint32_t cells_written() const { return writer_.cells(); }
  [[nodiscard]] bool wrote_short() const { return writer_.was_short(); }
  void note_answer() { writer_.note_answer(); }
  void trim_ring() { writer_.trim(); }
  void ring_doorbell();
  bool arm() { return ended() || writer_.arm(); }

  /// Whether the kernel lets this process copy to and from the peer's private memory.
  [[nodiscard]] bool allows_single_copy() const { return single_copy_; }

  /// Does the next `bytes` of a transfer without the peer's help, if that is possible.
  Access move(const tsmpi_transfer& transfer, uint64_t bytes);

  /// Returns null, with `errno` set, if the peer's heap cannot be mapped. A signal handler may call
  /// it.
  std::byte* map_shared(const Backing& backing, uint64_t bytes);

  void mark_gone(std::string_view reason);
  /// Lets go of the segment of a peer that has ended, so that the system can free it.
  void unmap();

 private:
  struct MappedFile {
    int32_t number;
    Mapping mapping;
  };

  [[nodiscard]] SegmentHeader& segment() const {
    return *reinterpret_cast<SegmentHeader*>(front_.data());
  }
  [[nodiscard]] RegistrationSlot* table() const {
    return reinterpret_cast<RegistrationSlot*>(table_.data());
  }
  /// Maps the registration table as far as a key's slot. Returns false if there is no room.
  bool map_slot(uint64_t key);
  [[nodiscard]] Descriptor try_open_file(int32_t number, int flags, std::string_view name) const;
  [[nodiscard]] Descriptor open_file(int32_t number, int flags, const std::string& name) const;
  [[nodiscard]] Descriptor open_segment() const;
  Access move_in_process(const tsmpi_transfer& transfer, uint64_t bytes);
  void mark_unread();
  void close_doorbell();

  RingWriter writer_;
  Mapping front_;
  bool single_copy_;
  Address address_;
  const ShmContext& context_;
  Mapping table_;
  Mapping ring_;
  Descriptor doorbell_;
  safe::Vector<MappedFile> heaps_;
};

}  // namespace tsmpi::shm
