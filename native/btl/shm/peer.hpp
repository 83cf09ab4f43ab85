#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "btl/common/transport_adapter.hpp"
#include "btl/shm/kernel_copy.hpp"
#include "btl/shm/ring.hpp"
#include "btl/shm/segment.hpp"
#include "util/descriptor.hpp"
#include "util/mapping.hpp"
#include "util/poller.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi::shm {

std::string segment_name(uint64_t token);

/// What all of one transport's neighbours need of it.
struct ShmContext {
  tsmpi_transport& transport;
  const Address& address;
  const Poller& poller;
  KernelCopier& copier;
  bool single_copy;
};

/// Another transport on this host: the ring to it, its bell, and its memory.
///
/// The bell is a pipe that only its owner reads. A byte wakes the owner; an error on the writing
/// end says that the owner has gone, however that happened.
class ShmPeer {
 public:
  enum class Access : uint8_t { Moved, Denied, Gone, Unavailable };

  ShmPeer(const Address& address, const ShmContext& context);
  ShmPeer(const ShmPeer&) = delete;
  ShmPeer& operator=(const ShmPeer&) = delete;
  ~ShmPeer() { close_doorbell(); }

  /// Opens the neighbour's segment and bell, the first time. Returns false if it is gone.
  bool attach();
  [[nodiscard]] bool attached() const { return gone_ || doorbell_; }
  /// Attaches, and takes a ring in the neighbour's segment, the first time.
  bool claim_ring();

  tsmpi_result write(CellKind kind, const void* header, ConstBytes payload, bool solicited = true) {
    if (!writer_ || gone_) [[unlikely]] {
      if (!gone_ && puts_off(context_.transport)) return TSMPI_AGAIN;
      if (!claim_ring()) return TSMPI_CLOSED;
    }
    const bool written = writer_.write(kind, header, payload);
    std::atomic<Sleep>& sleeping = segment().sleeping;
    // Sequentially consistent, after the stamp. The exchange only spares a second system call.
    const Sleep sleep = sleeping.load(std::memory_order_seq_cst);
    if (sleep != Sleep::Awake && (sleep == Sleep::Light || solicited || !written) &&
        sleeping.exchange(Sleep::Awake, std::memory_order_relaxed) != Sleep::Awake) {
      ring_doorbell();
    }
    return written ? TSMPI_OK : TSMPI_AGAIN;
  }

  void ring_doorbell();
  bool arm() { return gone_ || writer_.arm(); }

  /// Whether the kernel lets this process copy to and from the neighbour's private memory.
  [[nodiscard]] bool allows_single_copy() const { return single_copy_; }

  /// Moves the next `bytes` of a transfer without the neighbour's help, if there is a way to.
  Access move(const tsmpi_transfer& transfer, uint64_t bytes);

  /// Null, with `errno` set, if the neighbour's heap cannot be mapped. A signal handler may call
  /// it.
  std::byte* map_shared(const Backing& backing, uint64_t bytes);

  void mark_gone(std::string_view reason);
  [[nodiscard]] bool gone() const { return gone_; }
  /// Null if the neighbour shut down in good order.
  [[nodiscard]] const char* reason() const { return reason_.empty() ? nullptr : reason_.c_str(); }

 private:
  struct MappedFile {
    int32_t number;
    Mapping mapping;
  };

  [[nodiscard]] SegmentHeader& segment() const {
    return *reinterpret_cast<SegmentHeader*>(front_.data());
  }
  [[nodiscard]] RegistrationSlot* table() const {
    return reinterpret_cast<RegistrationSlot*>(front_.data() + kTableOffset);
  }
  [[nodiscard]] Descriptor try_open_file(int32_t number, int flags, std::string_view name) const;
  [[nodiscard]] Descriptor open_file(int32_t number, int flags, const std::string& name) const;
  [[nodiscard]] Descriptor open_segment() const;
  bool move_in_process(const tsmpi_transfer& transfer, uint64_t bytes);
  void close_doorbell();

  RingWriter writer_;
  Mapping front_;
  bool gone_ = false;
  bool single_copy_;
  Address address_;
  const ShmContext& context_;
  Mapping ring_;
  Descriptor doorbell_;
  safe::Vector<MappedFile> heaps_;
  safe::String reason_;
};

}  // namespace tsmpi::shm
