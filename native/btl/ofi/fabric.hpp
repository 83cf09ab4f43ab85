#pragma once

#include <rdma/fi_domain.h>
#include <rdma/fi_endpoint.h>

#include <array>
#include <cstdint>

#include "btl/ofi/providers.hpp"

namespace tsmpi::ofi {

/// A provider's address for an endpoint, padded with zeros.
using Name = std::array<char, 216>;

/// An opened domain, with its one reliable datagram endpoint, address vector and completion queue.
class Fabric {
 public:
  /// `completions` is the most operations that can be posted at once. With `waits`, it asks for a
  /// descriptor to sleep on. Throws.
  Fabric(const Library& library, Info info, size_t completions, bool waits);

  [[nodiscard]] const Library& library() const { return library_; }
  [[nodiscard]] const fi_info& info() const { return *info_; }
  [[nodiscard]] fid_domain* domain() const { return domain_.get(); }
  [[nodiscard]] fid_ep* endpoint() const { return endpoint_.get(); }
  [[nodiscard]] fid_cq* completions() const { return completions_.get(); }
  [[nodiscard]] const Name& name() const { return name_; }

  /// Adds a peer to the address vector. Throws.
  fi_addr_t insert(const Name& name);
  /// The TSMPI_CAP_ bits for the atomics that the provider has.
  [[nodiscard]] uint64_t atomic_capabilities() const;

  /// What to sleep on, or -1 if the provider has nothing.
  [[nodiscard]] int descriptor() const { return descriptor_; }
  /// Whether the descriptor will report the next event. Ask before every sleep on it.
  [[nodiscard]] bool may_sleep() const;

  /// Discards every posted operation. Only registrations can be closed after this.
  void close_endpoint() { endpoint_.reset(); }
  void close();

 private:
  void open_completions(size_t size, bool waits);

  Library library_;
  Info info_;
  Owned<fid_fabric> fabric_;
  Owned<fid_domain> domain_;
  Owned<fid_av> addresses_;
  Owned<fid_cq> completions_;
  Owned<fid_ep> endpoint_;
  Name name_{};
  int descriptor_ = -1;
};

/// libfabric's name for a `tsmpi_atomic_operation`.
inline constexpr std::array kAtomicOperations{FI_SUM,  FI_CSWAP, FI_ATOMIC_WRITE,
                                              FI_BAND, FI_BOR,   FI_BXOR};

}  // namespace tsmpi::ofi
