// The executor's steps that run a plan's body once for each chunk of the message.
//
// The receiver cuts the chunks. Every notice between two chunks' runs names the chunk, and the
// sender starts its own run on the first.
#include <algorithm>

#include "engine/executor.hpp"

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

Run* Executor::start_chunk(Task& loop, uint64_t offset, uint64_t length) {
  Run& root = *loop.run;
  if (length == 0 || !fits(offset, length, root.window.size())) {
    fault(loop, kOutsideWindow);
    return nullptr;
  }
  Run& chunk = create(*root.request, root.plan->body, root.peer, &loop);
  prepare(chunk, root.window.subspan(offset, length));
  root.chunks.push_back(&chunk);
  return &chunk;
}

void Executor::cut_chunks(Task& loop) {
  const Run& root = *loop.run;
  const uint64_t most = std::max<uint64_t>(loop.size(kChunkBytes), 1);
  while (loop.progress < loop.size(kLoopLength) &&
         root.chunks.size() < std::max<uint64_t>(loop.size(kDepth), 1)) {
    const uint64_t offset = loop.size(kLoopOffset) + loop.progress;
    uint64_t length = loop.size(kLoopLength) - loop.progress;
    for (size_t phase = kFirstPhase; phase < kFirstPhase + kPhases; phase++) {
      length = std::min(length, most - (loop.size(phase) + offset) % most);
    }
    loop.progress += length;
    if (start_chunk(loop, offset, length) == nullptr) return;
  }
  if (root.chunks.empty()) complete(loop);
}

Run* Executor::find_chunk(Run& root, uint64_t offset, uint64_t length) {
  const auto found = std::ranges::find(root.chunks, offset, &Run::offset);
  if (found != root.chunks.end()) return *found;
  const auto loop = std::ranges::find(root.tasks, StepCode::AwaitChunks,
                                      [](const Task& task) { return task.step->code; });
  return loop != root.tasks.end() && !loop->finished ? start_chunk(*loop, offset, length) : nullptr;
}

void Executor::finish_chunk(Run& chunk) {
  Task& loop = *chunk.loop;
  const uint64_t bytes = chunk.window.size();
  std::erase(loop.run->chunks, &chunk);
  recycle(chunk);
  if (loop.step->code == StepCode::ForEachChunk) return cut_chunks(loop);
  loop.progress += bytes;
  if (loop.started) complete_if_arrived(loop);
}

}  // namespace tsmpi
