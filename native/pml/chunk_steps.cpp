// The steps that run a plan's body once for each chunk of the message.
//
// The receiver decides where the chunks start. Every notification between the two instances for a
// chunk names that chunk, and the sender starts its instance on the first one.
#include <algorithm>

#include "pml/transfer_executor.hpp"

namespace tsmpi {
namespace {

// Where the operands of a ForEachChunk step are.
constexpr size_t kLoopLength = 0;
constexpr size_t kLoopOffset = 1;
constexpr size_t kChunkBytes = 2;
constexpr size_t kDepth = 3;
constexpr size_t kFirstPhase = 4;
constexpr size_t kPhases = 2;

}  // namespace

TransferInstance* TransferExecutor::start_chunk(StepState& loop, uint64_t offset, uint64_t length) {
  TransferInstance& root = transfer_of(loop);
  if (length == 0 || !fits(offset, length, root.buffer.size())) {
    fault(loop, kOutsideMessage);
    return nullptr;
  }
  TransferInstance& chunk = create(*root.request, root.plan->body, *root.peer, &loop);
  prepare(chunk, root.buffer.subspan(offset, length));
  root.chunks.push_back(&chunk);
  return &chunk;
}

void TransferExecutor::cut_chunks(StepState& loop) {
  const TransferInstance& root = transfer_of(loop);
  const uint64_t limit = std::max<uint64_t>(loop.size(kChunkBytes), 1);
  while (loop.progress < loop.size(kLoopLength) &&
         root.chunks.size() < std::max<uint64_t>(loop.size(kDepth), 1)) {
    const uint64_t offset = loop.size(kLoopOffset) + loop.progress;
    uint64_t length = loop.size(kLoopLength) - loop.progress;
    for (size_t phase = kFirstPhase; phase < kFirstPhase + kPhases; phase++) {
      length = std::min(length, limit - (loop.size(phase) + offset) % limit);
    }
    loop.progress += length;
    if (start_chunk(loop, offset, length) == nullptr) return;
  }
  if (root.chunks.empty()) complete(loop);
}

TransferInstance* TransferExecutor::find_chunk(TransferInstance& root, uint64_t offset,
                                               uint64_t length) {
  const auto found = std::ranges::find(root.chunks, offset, &TransferInstance::offset);
  if (found != root.chunks.end()) return *found;
  const auto loop = std::ranges::find(root.steps, StepCode::AwaitChunks,
                                      [](const StepState& step) { return step.spec->code; });
  if (loop == root.steps.end()) return nullptr;
  if (!loop->finished) return start_chunk(*loop, offset, length);
  if (loop->is_skipped()) fault(*loop, kTooMuch);
  return nullptr;
}

TransferInstance* TransferExecutor::chunk_around(const TransferInstance& root, uint64_t offset) {
  const auto found = std::ranges::find_if(root.chunks, [&](const TransferInstance* chunk) {
    return offset - chunk->offset() < chunk->buffer.size();
  });
  return found != root.chunks.end() ? *found : nullptr;
}

void TransferExecutor::finish_chunk(TransferInstance& chunk) {
  StepState& loop = *chunk.loop;
  const uint64_t bytes = chunk.buffer.size();
  std::erase(transfer_of(loop).chunks, &chunk);
  recycle(chunk);
  if (loop.spec->code == StepCode::ForEachChunk) return cut_chunks(loop);
  loop.progress += bytes;
  if (loop.started) complete_if_arrived(loop);
}

}  // namespace tsmpi
