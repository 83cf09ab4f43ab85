#pragma once

#include <algorithm>
#include <atomic>
#include <stdexcept>

#include "osc/window.hpp"

namespace tsmpi {

/// Applies an access to a part that is mapped in this process. `pause()` runs while another rank
/// holds the update lock.
template <class Pause>
void apply_mapped(Target& target, const Access& access, Peers& peers, Pause pause) {
  // Other ranks get the lock after so many bytes.
  constexpr uint64_t kLockedBytes = uint64_t{256} << 10;
  const auto& [action, blocks, data, result, allocation] = access;
  const Window& window = *target.window;
  const bool locks = window.updates.needs_lock(action);
  const uint64_t step = locks ? kLockedBytes : blocks.block_bytes;
  for (uint64_t block = 0; block < blocks.count; block++) {
    const uint64_t start = blocks.start_of(block);
    if (target.memory == nullptr || !fits(start, blocks.block_bytes, target.card.bytes) ||
        !window.updates.allows(action, start, blocks.block_bytes))
      throw std::out_of_range("an access lies outside the mapped part of a window");
    for (uint64_t done = 0; done < blocks.block_bytes; done += step) {
      const uint64_t position = block * blocks.block_bytes + done;
      while (locks && !window.try_update_lock(target.control, peers)) pause();
      window.updates.apply(
          action, {target.memory + start + done, std::min(step, blocks.block_bytes - done)},
          data.empty() ? nullptr : &data[position], result.empty() ? nullptr : &result[position]);
      // Release: the next holder sees the update.
      if (locks) target.control.update_lock().store(0, std::memory_order_release);
    }
  }
}

}  // namespace tsmpi
