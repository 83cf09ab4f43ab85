#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "tsmpi/transport.h"

// The `atomic` operation, done with the processor's own instructions.
namespace tsmpi {

/// What a transport can claim if all its atomics end in `apply_atomic`.
constexpr uint64_t kProcessorAtomics =
    TSMPI_CAP_ATOMICS | TSMPI_CAP_ALL_ATOMICS | TSMPI_CAP_COHERENT_ATOMICS;

/// Sequentially consistent, since a program may build a lock from these.
template <class Word>
bool apply_atomic_as(std::byte* target, const tsmpi_atomic& atomic, void* old_value) {
  if (reinterpret_cast<uintptr_t>(target) % sizeof(Word) != 0) return false;
  const std::atomic_ref word(*reinterpret_cast<Word*>(target));
  const auto operand = static_cast<Word>(atomic.operand);
  auto old = static_cast<Word>(atomic.compare);
  switch (atomic.operation) {
    case TSMPI_ATOMIC_ADD: old = word.fetch_add(operand); break;
    case TSMPI_ATOMIC_COMPARE_SWAP: word.compare_exchange_strong(old, operand); break;
    case TSMPI_ATOMIC_SWAP: old = word.exchange(operand); break;
    case TSMPI_ATOMIC_AND: old = word.fetch_and(operand); break;
    case TSMPI_ATOMIC_OR: old = word.fetch_or(operand); break;
    case TSMPI_ATOMIC_XOR: old = word.fetch_xor(operand); break;
    default: return false;
  }
  std::memcpy(old_value, &old, sizeof old);
  return true;
}

/// Returns false, having changed nothing, if the width, alignment or operation is invalid.
inline bool apply_atomic(std::byte* target, uint64_t bytes, const tsmpi_atomic& atomic,
                         void* old_value) {
  if (bytes == sizeof(uint32_t)) return apply_atomic_as<uint32_t>(target, atomic, old_value);
  return bytes == sizeof(uint64_t) && apply_atomic_as<uint64_t>(target, atomic, old_value);
}

}  // namespace tsmpi
