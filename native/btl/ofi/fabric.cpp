#include "btl/ofi/fabric.hpp"

#include <rdma/fi_atomic.h>
#include <rdma/fi_cm.h>

#include <algorithm>
#include <stdexcept>

#include "tsmpi/transport.h"

namespace tsmpi::ofi {

Fabric::Fabric(const Library& library, Info info, size_t completions, bool waits)
    : library_(library), info_(std::move(info)) {
  const KeptSignals kept;
  const auto open = [&]<class Object>(Owned<Object>& owner, const char* what, auto call) {
    Object* object = nullptr;
    library.check(call(&object), what);
    owner.reset(object);
  };
  // Only writes need delivery completion, and each asks for it.
  info_->tx_attr->op_flags = 0;
  open(fabric_, "fi_fabric",
       [&](auto result) { return library.fabric(info_->fabric_attr, result, nullptr); });
  open(domain_, "fi_domain",
       [&](auto result) { return ::fi_domain(fabric_.get(), info_.get(), result, nullptr); });
  fi_av_attr table{.type = info_->domain_attr->av_type};
  open(addresses_, "fi_av_open",
       [&](auto result) { return ::fi_av_open(domain(), &table, result, nullptr); });
  open_completions(completions, waits);
  open(endpoint_, "fi_endpoint",
       [&](auto result) { return ::fi_endpoint(domain(), info_.get(), result, nullptr); });
  library.check(::fi_ep_bind(endpoint(), &addresses_->fid, 0), "fi_ep_bind");
  library.check(::fi_ep_bind(endpoint(), &completions_->fid, FI_TRANSMIT | FI_RECV), "fi_ep_bind");
  library.check(::fi_enable(endpoint()), "fi_enable");
  size_t bytes = name_.size() - 1;
  library.check(::fi_getname(&endpoint_->fid, name_.data(), &bytes), "fi_getname");
}

/// A provider without descriptors fails in either `fi_cq_open` or FI_GETWAIT.
void Fabric::open_completions(size_t size, bool waits) {
  fi_cq_attr wanted{.size = size, .format = FI_CQ_FORMAT_MSG, .wait_obj = FI_WAIT_FD};
  fid_cq* queue = nullptr;
  if (waits && ::fi_cq_open(domain(), &wanted, &queue, nullptr) == 0) {
    completions_.reset(queue);
    if (::fi_control(&queue->fid, FI_GETWAIT, &descriptor_) == 0) return;
    completions_.reset();
  }
  descriptor_ = -1;
  wanted.wait_obj = FI_WAIT_NONE;
  library_.check(::fi_cq_open(domain(), &wanted, &queue, nullptr), "fi_cq_open");
  completions_.reset(queue);
}

fi_addr_t Fabric::insert(const Name& name) {
  fi_addr_t address = FI_ADDR_NOTAVAIL;
  const int count = ::fi_av_insert(addresses_.get(), name.data(), 1, &address, 0, nullptr);
  library_.check(count, "fi_av_insert");
  if (count != 1) throw std::runtime_error("libfabric refuses its address");
  return address;
}

uint64_t Fabric::atomic_capabilities() const {
  if ((info_->caps & FI_ATOMIC) == 0) return 0;
  const auto has = [&](fi_datatype type, fi_op operation) {
    size_t count = 0;
    const auto is_valid = operation == FI_CSWAP ? ::fi_compare_atomicvalid : ::fi_fetch_atomicvalid;
    return is_valid(endpoint(), type, operation, &count) == 0 && count > 0;
  };
  if (!has(FI_UINT64, FI_SUM) || !has(FI_UINT64, FI_CSWAP)) return 0;
  const bool has_all = std::ranges::all_of(kAtomicOperations, [&](fi_op operation) {
    return has(FI_UINT32, operation) && has(FI_UINT64, operation);
  });
  // libfabric never promises that its atomics are atomic against the processor's.
  return TSMPI_CAP_ATOMICS | (has_all ? TSMPI_CAP_ALL_ATOMICS : 0);
}

bool Fabric::may_sleep() const {
  fid* queue = &completions_->fid;
  return ::fi_trywait(fabric_.get(), &queue, 1) == FI_SUCCESS;
}

void Fabric::close() {
  endpoint_.reset();
  completions_.reset();
  addresses_.reset();
  domain_.reset();
  fabric_.reset();
}

}  // namespace tsmpi::ofi
