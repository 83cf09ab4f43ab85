#include "btl/ofi/operations.hpp"

#include <algorithm>

namespace tsmpi::ofi {

bool OperationPool::grow(size_t count) {
  if (count == 0) return true;
  constexpr uint64_t kCacheLineBytes = 64;
  const size_t stride = round_up(buffer_bytes_, kCacheLineBytes);
  Mapping buffers;
  try {
    buffers = Mapping(count * stride);
  } catch (const std::system_error&) {
    return false;
  }
  const Region* region =
      access_ != 0 ? regions_.add({buffers.data(), buffers.size()}, access_) : nullptr;
  if (access_ != 0 && region == nullptr) return false;
  Slab& slab = slabs_.emplace_back(Slab{std::move(buffers), std::vector<Operation>(count)});
  for (size_t index = 0; index < count; index++) {
    slab.operations[index] = {.pool = this,
                              .buffer = slab.buffers.data() + index * stride,
                              .descriptor = region != nullptr ? region->descriptor : nullptr};
    give(slab.operations[index]);
  }
  return true;
}

bool OperationPool::owns(const void* context) const {
  return std::ranges::any_of(slabs_, [&](const Slab& slab) {
    return overlap(std::as_bytes(std::span(slab.operations)),
                   {static_cast<const std::byte*>(context), 1});
  });
}

}  // namespace tsmpi::ofi
