#pragma once

#include <cstdint>

#include "abi.hpp"
#include "core/completion_queue.hpp"

namespace tsmpi {

/// Told when a collective is done with its buffers. The engine calls it with the lock held, and
/// possibly from a signal handler.
class BufferObserver {
 public:
  BufferObserver() = default;
  BufferObserver(const BufferObserver&) = delete;
  BufferObserver& operator=(const BufferObserver&) = delete;
  virtual ~BufferObserver() = default;

  /// The engine will not touch this range of the input or the output again.
  virtual void hand_back(BufferId buffer, uint64_t offset, uint64_t bytes) = 0;
  virtual void end(const Completion& event) = 0;
};

}  // namespace tsmpi
