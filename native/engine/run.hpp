#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>

#include "core/buffer_observer.hpp"
#include "engine/plan.hpp"
#include "engine/request.hpp"
#include "memory/heap.hpp"
#include "memory/reduce.hpp"
#include "tsmpi/transport.h"
#include "util/block.hpp"

namespace tsmpi {

struct Peer;
struct Region;

constexpr auto kOwnBuffers = static_cast<size_t>(BufferId::Borrowed);

/// The state of one step in one run.
struct Task {
  std::array<Link<Task>, 1> links;
  /// The list that holds it, if any.
  List<Task>* queue = nullptr;
  Run* run = nullptr;
  const Step* step = nullptr;
  /// The send or receive that carries out a message step.
  Request* child = nullptr;
  /// Bytes dealt with so far. For an expect step, 1 once its notice has come.
  uint64_t progress = 0;
  /// When it started, if there is a timeline.
  double began = 0;
  /// Dependencies that have yet to finish.
  uint32_t waiting = 0;
  uint32_t transfers_in_flight = 0;
  bool started = false;
  bool finished = false;
  /// Whether it counts among the executor's active steps.
  bool active = false;

  /// Field by field: copying a fresh one would load at once what has just been stored in pieces,
  /// which stalls.
  void reset(Run& its_run, const Step& its_step, bool always_active) {
    queue = nullptr;
    run = &its_run;
    step = &its_step;
    child = nullptr;
    progress = 0;
    waiting = its_step.dependency_count;
    transfers_in_flight = 0;
    started = finished = false;
    active = always_active || its_step.is_active();
  }

  [[nodiscard]] int64_t operand(size_t index) const;
  /// An operand as an offset or a length. A negative one wraps, and so fails every bounds check.
  [[nodiscard]] uint64_t size(size_t index) const { return static_cast<uint64_t>(operand(index)); }

  /// The same for a collective's step, whose operands are all constants.
  [[nodiscard]] uint64_t literal(size_t index) const {
    return static_cast<uint64_t>(step->operands[index].left);
  }

  /// The region that its first operand names, or null.
  [[nodiscard]] Region* region() const;

  void enter(List<Task>& list) {
    queue = &list;
    list.push_back(*this);
  }

  void leave() {
    if (queue != nullptr) queue->remove(*this);
    queue = nullptr;
  }
};

/// Part of the message's buffer, registered with each of the route's transports.
struct Region {
  Bytes bytes;
  /// Null where it is not registered.
  std::array<RegistrationCache::Entry*, kMaxRouteTransports> entries{};
};

/// One execution of a plan.
struct Run {
  std::shared_ptr<const Plan> plan;
  Request* request = nullptr;
  /// The other side of a protocol. Null for a collective.
  Peer* peer = nullptr;
  /// The message's buffer, or this chunk of it, or all of a buffer that is on offer.
  Bytes window;
  /// The run of the whole message: itself, unless it runs a chunk for the step `loop`.
  Run* root = nullptr;
  Task* loop = nullptr;
  safe::Vector<Run*> chunks;
  std::byte* sentinel = nullptr;
  std::byte beneath_sentinel{};
  std::array<AllocationId, kOwnBuffers> allocations{};
  safe::Vector<Task> tasks;
  safe::Vector<int64_t> variables;
  safe::Vector<Region> regions;
  std::array<Bytes, kOwnBuffers> buffers;
  Block scratch;
  std::optional<Heap::Block> shared;
  Reduction reduction;
  BufferObserver* observer = nullptr;

  /// The announce step, once it is ready and waits for its turn in the outbox.
  Task* announcement = nullptr;
  /// Reduce steps that wait for TypeScript, in the order in which they asked.
  List<Task> awaiting_operator;

  size_t unfinished = 0;
  // These three count in the root alone.
  /// Transfers and child requests that may still touch the buffers. The run outlives them.
  size_t in_flight = 0;
  /// Pending unless the run has been stopped.
  StatusCode status = StatusCode::Pending;
  /// It starts no more steps, but keeps its registrations for as long as the peer may use them.
  bool halted = false;

  [[nodiscard]] bool stopped() const { return root->status != StatusCode::Pending || root->halted; }
  [[nodiscard]] uint64_t offset() const {
    return static_cast<uint64_t>(window.data() - root->window.data());
  }

  [[nodiscard]] bool has_range(uint64_t buffer, uint64_t offset, uint64_t length) const {
    return buffer < buffers.size() && fits(offset, length, buffers[buffer].size());
  }
};

/// The operands of a step from `first` on, as a control message carries them.
class Words {
 public:
  Words(const Task& task, size_t first) {
    for (size_t index = first; index < task.step->operands.size(); index++)
      push(task.operand(index));
  }

  void push(int64_t word) { words_[count_++] = word; }
  [[nodiscard]] ConstBytes bytes() const { return std::as_bytes(std::span(words_).first(count_)); }

 private:
  /// A chunk's notice has one more, its length.
  std::array<int64_t, kMaxNoticeWords + 1> words_;
  size_t count_ = 0;
};

inline Region* Task::region() const {
  return size(0) < run->regions.size() ? &run->regions[size(0)] : nullptr;
}

inline int64_t Task::operand(size_t index) const {
  return run->plan->evaluate(step->operands[index], run->variables.data());
}

}  // namespace tsmpi
