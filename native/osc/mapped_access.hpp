#pragma once

#include <algorithm>
#include <atomic>
#include <stdexcept>

#include "memory/batch.hpp"
#include "osc/window.hpp"

namespace tsmpi {

/// Applies an action to contiguous bytes of a window, for an origin that has a layout.
inline void apply_with_layout(const ElementUpdates& updates, const Action& action, Bytes target,
                              const Buffer& data, const Buffer& result) {
  if (action.kind == AccessKind::Put) return data.pack(0, target);
  if (action.kind == AccessKind::Get) return result.unpack(0, target);
  Batch operands;
  Batch results;
  for_each_batch(target.size(), [&](uint64_t position, uint64_t bytes) {
    results.write(action.has_result() ? result.part(position, bytes) : Buffer(),
                  [&](std::byte* old_values) {
                    updates.apply(action, target.subspan(position, bytes),
                                  operands.read(data.part(position, bytes)), old_values);
                  });
  });
}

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
      const Bytes range(target.memory + start + done, std::min(step, blocks.block_bytes - done));
      const auto rest_of = [&](const Buffer& own) {
        return own.size() > 0 ? own.part(position, range.size()) : own;
      };
      if (data.layout || result.layout) [[unlikely]] {
        apply_with_layout(window.updates, action, range, rest_of(data), rest_of(result));
      } else {
        window.updates.apply(action, range, rest_of(data).span.data(), rest_of(result).span.data());
      }
      // Release: the next holder sees the update.
      if (locks) target.control.update_lock().store(0, std::memory_order_release);
    }
  }
}

}  // namespace tsmpi
