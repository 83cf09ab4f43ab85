#pragma once

#include <array>
#include <cstdint>
#include <list>
#include <vector>

#include "btl/ofi/regions.hpp"
#include "tsmpi/transport.h"
#include "util/list.hpp"
#include "util/mapping.hpp"

namespace tsmpi::ofi {

class Endpoint;
class OperationPool;

/// A send, receive or transfer that can be posted. Its address is the context of its completion.
struct Operation {
  /// The provider's, under FI_CONTEXT and FI_CONTEXT2. It must come first.
  fi_context2 context;
  std::array<ListNode<Operation>, 1> links;
  OperationPool* pool;
  /// For a message, or for the operands of an atomic.
  std::byte* buffer;
  void* descriptor;

  /// Null for a receive, and once its endpoint has closed.
  Endpoint* endpoint;
  /// The length of a message that waits to be posted.
  size_t bytes;
  tsmpi_transfer* transfer;
  /// Its place among the endpoint's transfers, from 1.
  uint64_t number;
  /// Whether it has had an error completion.
  bool failed;
};

/// Operations of one kind, each with a buffer that is registered if the provider needs that.
class OperationPool {
 public:
  /// `access` has the flags of `fi_mr_reg`, or is 0 if buffers need no registration.
  OperationPool(Regions& regions, size_t buffer_bytes, uint64_t access)
      : regions_(regions), buffer_bytes_(buffer_bytes), access_(access) {}

  /// Adds so many operations. Returns false if their buffers cannot be mapped or registered.
  bool grow(size_t count);

  /// The one that was given back last, whose buffer is most likely in the cache. Null if none is.
  [[nodiscard]] Operation* next() const { return free_.back(); }
  /// Takes `next()`, once the provider has accepted it.
  void take() { free_.remove(*free_.back()); }
  void give(Operation& operation) { free_.push_back(operation); }

  [[nodiscard]] size_t buffer_bytes() const { return buffer_bytes_; }
  [[nodiscard]] bool owns(const void* context) const;

 private:
  struct Slab {
    Mapping buffers;
    std::vector<Operation> operations;
  };

  Regions& regions_;
  size_t buffer_bytes_;
  uint64_t access_;
  std::list<Slab> slabs_;
  List<Operation> free_;
};

}  // namespace tsmpi::ofi
