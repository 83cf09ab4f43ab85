#pragma once

#include <array>
#include <cstdint>

#include "btl/ofi/fabric.hpp"
#include "util/bytes.hpp"
#include "util/list.hpp"
#include "util/random.hpp"

namespace tsmpi::ofi {

/// One registration.
struct Region {
  std::array<ListNode<Region>, 1> links;
  Owned<fid_mr> registration;
  /// What a local operation passes with a buffer in the region.
  void* descriptor;
  uint64_t key;
  /// The address by which peers name its first byte: 0, unless the provider has FI_MR_VIRT_ADDR.
  uint64_t start;
  uint64_t bytes;
  uint64_t access;
};

/// What a transfer does at its target.
struct Access {
  uint64_t key;
  uint64_t address;
  uint64_t bytes;
  bool modifies;
};

/// The registrations of a fabric, made in the modes that its provider asks for.
class Regions {
 public:
  explicit Regions(Fabric& fabric) : fabric_(fabric) {}
  Regions(const Regions&) = delete;
  Regions& operator=(const Regions&) = delete;
  ~Regions();

  /// `access` has the flags of `fi_mr_reg`. Returns null if the provider refuses.
  Region* add(Bytes memory, uint64_t access);
  void release(Region& region);
  [[nodiscard]] bool allows(const Access& access) const;

  /// Closes the registrations, and the fabric. Regions can still be released afterwards.
  void close_with_fabric();

 private:
  [[nodiscard]] bool has_mode(int mode) const {
    return (fabric_.info().domain_attr->mr_mode & mode) != 0;
  }
  uint64_t next_key();

  Fabric& fabric_;
  List<Region> regions_;
  /// An odd step goes through every key before it repeats one.
  uint64_t key_step_ = random_value<uint64_t>() | 1;
  uint64_t last_key_ = random_value<uint64_t>();
};

}  // namespace tsmpi::ofi
