#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "btl/shm/ring.hpp"
#include "btl/shm/segment.hpp"
#include "support/descriptor.hpp"
#include "support/mapping.hpp"
#include "support/poller.hpp"

namespace tsmpi::shm {

std::string segment_name(uint64_t token);

/// Another transport on this host: the ring to it, its bell, and its memory.
///
/// The bell is a pipe that only its owner reads. A byte wakes the owner; an error on the writing
/// end says that the owner has gone, however that happened.
class Neighbour {
 public:
  enum class Access : uint8_t { Moved, Denied, Gone, Unavailable };

  Neighbour(const Address& address, const Address& own, const Poller& poller, bool single_copy);
  Neighbour(const Neighbour&) = delete;
  Neighbour& operator=(const Neighbour&) = delete;
  ~Neighbour() { close_bell(); }

  /// Opens the neighbour's segment and bell, the first time. Returns false if it is gone.
  bool attach();

  tsmpi_result write(CellKind kind, const void* header, ConstBytes payload) {
    if (!writer_ || gone_) [[unlikely]] {
      if (!claim_ring()) return TSMPI_CLOSED;
    }
    if (!writer_.write(kind, header, payload)) return TSMPI_AGAIN;
    std::atomic<uint32_t>& sleeping = segment().sleeping;
    // Sequentially consistent, after the stamp. The exchange only spares a second system call.
    if (sleeping.load(std::memory_order_seq_cst) != 0 &&
        sleeping.exchange(0, std::memory_order_relaxed) != 0) {
      ring_bell();
    }
    return TSMPI_OK;
  }

  void ring_bell();
  bool arm() { return gone_ || writer_.arm(); }

  /// Whether the kernel lets this process copy to and from the neighbour's private memory.
  [[nodiscard]] bool allows_single_copy() const { return single_copy_; }

  /// Moves the next `bytes` of a transfer without the neighbour's help, if there is a way to.
  Access move(const tsmpi_transfer& transfer, uint64_t bytes);

  void mark_gone(const std::string& reason);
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
  [[nodiscard]] Descriptor open_file(int32_t number, int flags, const std::string& name) const;
  [[nodiscard]] Descriptor open_segment() const;
  bool claim_ring();
  void close_bell();
  std::byte* map_shared(const Backing& backing, uint64_t bytes);
  [[nodiscard]] bool copy_by_kernel(void* local, uint64_t remote, uint64_t bytes,
                                    bool writes) const;

  RingWriter writer_;
  Mapping front_;
  bool gone_ = false;
  bool single_copy_;
  Address address_;
  const Address& own_;
  const Poller& poller_;
  Mapping ring_;
  Descriptor bell_;
  std::vector<MappedFile> heaps_;
  std::string reason_;
};

}  // namespace tsmpi::shm
