#include "btl/ofi/regions.hpp"

#include <climits>

namespace tsmpi::ofi {

Regions::~Regions() {
  close_with_fabric();
  while (Region* region = regions_.front()) release(*region);
}

uint64_t Regions::next_key() {
  const size_t bytes = fabric_.info().domain_attr->mr_key_size;
  last_key_ += key_step_;
  const bool is_short = bytes > 0 && bytes < sizeof last_key_;
  return is_short ? last_key_ % (uint64_t{1} << (CHAR_BIT * bytes)) : last_key_;
}

Region* Regions::add(Bytes memory, uint64_t access) {
  fid_mr* made = nullptr;
  if (fabric_.endpoint() == nullptr ||
      ::fi_mr_reg(fabric_.domain(), memory.data(), memory.size(), access, 0,
                  has_mode(FI_MR_PROV_KEY) ? 0 : next_key(), 0, &made, nullptr) != 0)
    return nullptr;
  Owned<fid_mr> registration(made);
  // Such a registration has its key only once it is enabled.
  if (has_mode(FI_MR_ENDPOINT) &&
      (::fi_mr_bind(made, &fabric_.endpoint()->fid, 0) != 0 || ::fi_mr_enable(made) != 0))
    return nullptr;
  auto* region = new Region{
      .registration = std::move(registration),
      .descriptor = ::fi_mr_desc(made),
      .key = ::fi_mr_key(made),
      .start = has_mode(FI_MR_VIRT_ADDR) ? reinterpret_cast<uintptr_t>(memory.data()) : 0,
      .bytes = memory.size(),
      .access = access};
  regions_.push_back(*region);
  return region;
}

void Regions::release(Region& region) {
  regions_.remove(region);
  delete &region;
}

bool Regions::allows(const Access& access) const {
  for (const Region* region = regions_.front(); region != nullptr; region = region->links[0].next) {
    if (region->key == access.key &&
        fits(access.address - region->start, access.bytes, region->bytes) &&
        (region->access & (access.modifies ? FI_REMOTE_WRITE : FI_REMOTE_READ)) != 0)
      return true;
  }
  return false;
}

void Regions::close_with_fabric() {
  // Posted receives use their registration until the endpoint closes. But an endpoint cannot close
  // while a registration is bound to it.
  if (!has_mode(FI_MR_ENDPOINT)) fabric_.close_endpoint();
  for (Region* region = regions_.front(); region != nullptr; region = region->links[0].next)
    region->registration.reset();
  fabric_.close();
}

}  // namespace tsmpi::ofi
