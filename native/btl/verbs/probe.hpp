#pragma once

#include <chrono>

#include "btl/verbs/queue_pair.hpp"
#include "util/mapping.hpp"

namespace tsmpi::verbs {

/// Finds out whether packets get from a port to another rank's, by one RDMA write. The target's
/// device answers that by itself. Everything here throws if it fails.
class Probe {
 public:
  struct Address {
    PairAddress outgoing;
    PairAddress incoming;
    uint64_t memory;
    uint64_t key;
  };

  explicit Probe(const PortOptions& options);

  [[nodiscard]] const Address& address() const { return address_; }

  /// Gets ready for the write of the probe at `source`.
  void accept(const Address& source);
  /// Writes to the probe at `target`, which has accepted this one, and waits for the
  /// acknowledgement.
  void write(const Address& target, std::chrono::nanoseconds timeout);

 private:
  [[nodiscard]] ibv_qp* create_pair() const;

  Port port_;
  Mapping memory_;
  Owned<ibv_pd, ibv_dealloc_pd> domain_;
  Owned<ibv_mr, ibv_dereg_mr> registration_;
  Owned<ibv_cq, ibv_destroy_cq> completions_;
  Owned<ibv_qp, ibv_destroy_qp> outgoing_;
  Owned<ibv_qp, ibv_destroy_qp> incoming_;
  Address address_;
};

}  // namespace tsmpi::verbs
