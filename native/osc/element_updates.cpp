#include "osc/element_updates.hpp"

#include <algorithm>
#include <atomic>
#include <cstring>

namespace tsmpi {
namespace {

/// How much is copied to the stack at a time. It holds whole operands of every size.
constexpr size_t kBatchBytes = 512;

bool is_aligned(const std::byte* address, uint64_t bytes) {
  return (reinterpret_cast<uintptr_t>(address) & (bytes - 1)) == 0;
}

/// Calls `use` with a value of the unsigned type that has so many bytes.
template <class Use>
void with_word(uint64_t bytes, Use use) {
  switch (bytes) {
    case sizeof(uint8_t): return use(uint8_t{});
    case sizeof(uint16_t): return use(uint16_t{});
    case sizeof(uint32_t): return use(uint32_t{});
    default: return use(uint64_t{});
  }
}

/// Computes a batch of new words at once, and stores each unless its word has changed meanwhile.
template <class Word>
void exchange_words(ReduceKernel kernel, Bytes target, const std::byte* data, std::byte* result) {
  alignas(uint64_t) std::array<std::byte, kBatchBytes> before;
  alignas(uint64_t) std::array<std::byte, kBatchBytes> operands;
  alignas(uint64_t) std::array<std::byte, kBatchBytes> after;
  for (size_t done = 0; done < target.size(); done += kBatchBytes) {
    const size_t bytes = std::min(kBatchBytes, target.size() - done);
    const auto word_at = [&](size_t at) {
      return std::atomic_ref(*reinterpret_cast<Word*>(&target[done + at]));
    };
    for (size_t at = 0; at < bytes; at += sizeof(Word)) {
      // Relaxed, since it is only a guess.
      const Word seen = word_at(at).load(std::memory_order_relaxed);
      std::memcpy(&before[at], &seen, sizeof seen);
    }
    std::memcpy(operands.data(), data + done, bytes);
    kernel(after.data(), before.data(), operands.data(), bytes);
    for (size_t at = 0; at < bytes; at += sizeof(Word)) {
      for (auto seen = load<Word>(&before[at]);
           !word_at(at).compare_exchange_strong(seen, load<Word>(&after[at]));) {
        std::memcpy(&before[at], &seen, sizeof seen);
        kernel(&after[at], &before[at], &operands[at], sizeof(Word));
      }
    }
    if (result != nullptr) std::memcpy(result + done, before.data(), bytes);
  }
}

/// Where it can, one instruction updates the several elements of an aligned 8-byte word.
void update_atomically(ReduceKernel kernel, uint64_t element_bytes, Bytes target,
                       const std::byte* data, std::byte* result) {
  constexpr size_t kWide = sizeof(uint64_t);
  const size_t head = std::min(-reinterpret_cast<uintptr_t>(target.data()) % kWide, target.size());
  const size_t tail = head + (target.size() - head) / kWide * kWide;
  const auto update = [&](uint64_t word_bytes, size_t from, size_t to) {
    with_word(word_bytes, [&](auto word) {
      exchange_words<decltype(word)>(kernel, target.subspan(from, to - from), data + from,
                                     result != nullptr ? result + from : nullptr);
    });
  };
  if (head > 0) update(element_bytes, 0, head);
  if (tail > head) update(kWide, head, tail);
  if (tail < target.size()) update(element_bytes, tail, target.size());
}

void update_plainly(ReduceKernel kernel, uint64_t element_bytes, Bytes target,
                    const std::byte* data, std::byte* result) {
  const bool is_direct = is_aligned(data, element_bytes) && !overlap(target, {data, target.size()});
  if (is_direct && result == nullptr)
    return kernel(target.data(), target.data(), data, target.size());
  alignas(uint64_t) std::array<std::byte, kBatchBytes> operands;
  for (size_t done = 0; done < target.size(); done += kBatchBytes) {
    const size_t bytes = std::min(kBatchBytes, target.size() - done);
    // The operands are read first, because the result may replace them.
    std::memcpy(operands.data(), data + done, bytes);
    if (result != nullptr) std::memmove(result + done, &target[done], bytes);
    kernel(&target[done], &target[done], operands.data(), bytes);
  }
}

void move_bytes(std::byte* target, ConstBytes source) {
  if (!overlap({target, source.size()}, source)) return copy_bytes(target, source);
  std::memmove(target, source.data(), source.size());
}

}  // namespace

ElementUpdates::ElementUpdates(ElementCode element)
    : element_bytes_(find_reduction(OperatorCode::Sum, element, 1).group_bytes),
      is_integer_(element < ElementCode::Float32) {
  for (size_t index = 0; index < reductions_.size(); index++) {
    const auto code = static_cast<OperatorCode>(index);
    const bool is_bitwise = code >= OperatorCode::Band && code <= OperatorCode::Bxor;
    const bool has_pairs = code == OperatorCode::Minloc || code == OperatorCode::Maxloc;
    if (is_integer_ || !is_bitwise)
      reductions_[index] = find_reduction(code, element, has_pairs ? 2 : 1);
  }
}

bool ElementUpdates::allows(const Action& action, uint64_t offset, uint64_t bytes) const {
  if (action.kind > AccessKind::CompareSwap || action.kind < AccessKind::Put ||
      static_cast<size_t>(action.operation) >= reductions_.size())
    return false;
  const Reduction& reduction = reduction_for(action);
  // Both sizes are powers of two.
  return reduction.kernel != nullptr && (offset & (element_bytes_ - 1)) == 0 &&
         (bytes & (reduction.group_bytes - 1)) == 0 &&
         (action.kind != AccessKind::CompareSwap || bytes == element_bytes_);
}

bool ElementUpdates::needs_lock(const Action& action) const {
  return action.is_atomic() && (!is_integer_ || reduction_for(action).group_bytes > element_bytes_);
}

void ElementUpdates::apply(const Action& action, Bytes target, const std::byte* data,
                           std::byte* result) const {
  if (action.kind == AccessKind::Put) return move_bytes(target.data(), {data, target.size()});
  if (action.kind == AccessKind::Get) return move_bytes(result, target);
  if (action.kind == AccessKind::CompareSwap) return compare_and_swap(target, data, result);
  const auto update =
      needs_lock(action) || action.is_exclusive ? update_plainly : update_atomically;
  update(reduction_for(action).kernel, element_bytes_, target, data,
         action.has_result() ? result : nullptr);
}

void ElementUpdates::compare_and_swap(Bytes target, const std::byte* data,
                                      std::byte* result) const {
  with_word(element_bytes_, [&]<class Word>(Word seen) {
    seen = load<Word>(data + sizeof(Word));
    std::atomic_ref(*reinterpret_cast<Word*>(target.data()))
        .compare_exchange_strong(seen, load<Word>(data));
    std::memcpy(result, &seen, sizeof seen);
  });
}

}  // namespace tsmpi
