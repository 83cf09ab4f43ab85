#pragma once

#include <cstdint>
#include <list>
#include <optional>
#include <vector>

#include "osc/pending_accesses.hpp"

namespace tsmpi {

/// The origin's side of accesses that go by the transport's reads, writes and atomics.
class AccessTransfers {
 public:
  AccessTransfers(PendingAccesses& pending, RegistrationCache& registrations)
      : pending_(pending), registrations_(registrations) {}

  /// Returns false, having started nothing, if the transport cannot do the access. Short data may
  /// be reused when it returns.
  bool start(Target& target, const Access& access);

  [[nodiscard]] bool idle() const { return transfers_.taken() == 0; }
  /// For a transfer whose `context` is this object.
  void on_completed(tsmpi_transfer& transfer, tsmpi_result result);

 private:
  /// Registered memory that short accesses are copied through. Registering each would take longer.
  struct BounceBuffers {
    tsmpi_transport* transport;
    Mapping memory;
    RegistrationCache::Entry* registration;
    /// It never needs more room than it has, so a signal handler can add to it.
    std::vector<std::byte*> free;
  };

  /// The registered memory that an access uses at its origin.
  struct Local {
    Bytes bytes;
    RegistrationCache::Entry* registration = nullptr;
    /// Set if `bytes` is one of these.
    BounceBuffers* bounce = nullptr;
  };

  struct Transfer : tsmpi_transfer {
    PendingAccess* pending;
    Local whole;
  };

  static std::optional<tsmpi_atomic> atomic_for(const Target& target, const Access& access);
  BounceBuffers* bounce_buffers_for(tsmpi_transport& transport);
  std::optional<Local> acquire(tsmpi_transport& transport, const Access& access);

  PendingAccesses& pending_;
  RegistrationCache& registrations_;
  std::list<BounceBuffers> bounce_buffers_;
  Pool<Transfer> transfers_;
};

}  // namespace tsmpi
