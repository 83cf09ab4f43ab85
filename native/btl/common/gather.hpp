#pragma once

#include <cstddef>
#include <span>

#include "tsmpi/transport.h"
#include "util/bytes.hpp"

namespace tsmpi {

/// A payload in several parts. Like `ConstBytes` it has `size` and `copy_bytes`, so one template
/// can send either.
class Gather {
 public:
  explicit Gather(std::span<const tsmpi_part> parts) : parts_(parts) {
    for (const tsmpi_part& part : parts) bytes_ += part.bytes;
  }

  [[nodiscard]] std::span<const tsmpi_part> parts() const { return parts_; }
  [[nodiscard]] size_t size() const { return bytes_; }

 private:
  std::span<const tsmpi_part> parts_;
  size_t bytes_ = 0;
};

inline void copy_bytes(std::byte* target, const Gather& source) {
  for (const tsmpi_part& part : source.parts()) {
    copy_bytes(target, ConstBytes(static_cast<const std::byte*>(part.data), part.bytes));
    target += part.bytes;
  }
}

}  // namespace tsmpi
