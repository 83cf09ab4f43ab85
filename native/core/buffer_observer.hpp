#pragma once

#include <cstdint>

#include "abi.hpp"
#include "core/completion_queue.hpp"

namespace tsmpi {

/// Holds a collective's buffers on the program's behalf. The engine calls it from inside its gate,
/// and perhaps in a signal handler.
class BufferObserver {
 public:
  BufferObserver() = default;
  BufferObserver(const BufferObserver&) = delete;
  BufferObserver& operator=(const BufferObserver&) = delete;
  virtual ~BufferObserver() = default;

  /// The engine is done with a range of the input or the output.
  virtual void hand_back(BufferId buffer, uint64_t offset, uint64_t bytes) = 0;
  virtual void end(const Completion& event) = 0;
};

}  // namespace tsmpi
