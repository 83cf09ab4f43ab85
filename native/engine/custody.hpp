#pragma once

#include <cstdint>

#include "abi.hpp"
#include "engine/journal.hpp"

namespace tsmpi {

/// Holds a collective's buffers on the program's behalf. The engine calls it from inside its gate,
/// and perhaps in a signal handler.
class Custody {
 public:
  Custody() = default;
  Custody(const Custody&) = delete;
  Custody& operator=(const Custody&) = delete;
  virtual ~Custody() = default;

  /// The engine is done with a range of the input or the output.
  virtual void hand_back(BufferId buffer, uint64_t offset, uint64_t bytes) = 0;
  virtual void end(const Event& event) = 0;
};

}  // namespace tsmpi
