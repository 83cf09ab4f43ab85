#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "coll/collective_instance.hpp"
#include "coll/plan_handles.hpp"
#include "coll/progress_hints.hpp"
#include "memory/scratch_blocks.hpp"
#include "pml/pml.hpp"
#include "sched/scheduler.hpp"
#include "util/pool.hpp"

namespace tsmpi {

/// A message's tag holds the collective's number on its communicator, then the message's ordinal.
inline int64_t message_tag(int64_t collective, uint32_t ordinal) {
  return collective << 32 | ordinal;
}

/// Of a collective's messages.
constexpr auto kCollectiveFlags = static_cast<int32_t>(Flag::NoWildcard);

/// Executes the steps of collectives' plans: messages, copies and reductions. It checks every range
/// that a step names before touching it.
class CollectiveExecutor final : public Pml::ChildListener {
 public:
  CollectiveExecutor(Scheduler& scheduler, Pml& pml, Peers& peers, Heap& heap,
                     RegistrationCache& registration_cache);

  // Instances (collective_executor.cpp)

  /// `arguments` are doubles, as many as the plan takes. Only those from `PlanArgument::Blocks` on
  /// are read, since the buffers give the others.
  void start(Request& request, const PlanHandle& handle, const Buffer& input, const Buffer& output,
             ConstBytes arguments, const std::array<AllocationId, 2>& allocations,
             BufferObserver* observer);
  /// For an instance that has just started: completes the steps whose bits are in `finished`, and
  /// takes over the scratch buffer that they have written. Some step must remain.
  void skip_finished(CollectiveInstance& instance, uint64_t finished, ConstBytes scratch);
  /// Starts a ready step other than a message.
  void start_step(StepState& step);
  /// Starts no more steps, and ends the instance with `status` once nothing of it is in flight.
  void stop(CollectiveInstance& instance, StatusCode status);

  [[nodiscard]] bool has_pending() const { return instances_.taken() > 0; }
  /// The sum over the pending collectives of the longer of their two arrays.
  [[nodiscard]] uint64_t pending_bytes() const { return pending_bytes_; }
  [[nodiscard]] const ProgressHints& hints() const { return hints_; }
  /// How much of the shared heap its scratch buffers take.
  [[nodiscard]] uint64_t shared_bytes() const { return scratch_.heap_bytes(); }
  /// Frees the instances that are not in use.
  void shrink() { instances_.shrink(); }

  // Messages (message_steps.cpp)

  void start_message(StepState& step);
  void on_child_finished(StepState& step, const Completion& event) override;

  // Copies and reductions (local_steps.cpp)

  [[nodiscard]] bool has_local_steps() const { return !local_.empty(); }
  /// Copies and reduces about `budget` bytes. Returns whether there was anything to do.
  bool compute(uint64_t budget);
  /// Copies out the operands of the instance's next reduce step for a JavaScript operator.
  bool fetch_operands(CollectiveInstance& instance, Bytes left, Bytes right);
  void store_result(CollectiveInstance& instance, ConstBytes result);

 private:
  static constexpr const char* kOutsideBuffer = "reaches outside its buffer";

  /// What a lend step sends: a range of its rank's heap.
  struct Reference {
    /// Distinguishes a reference from the data of a rank that has called another collective.
    static constexpr uint64_t kMark = 0x8d3f'51c6'e97a'24b1;

    uint64_t mark = kMark;
    int32_t rank;
    int32_t file;
    uint64_t offset;
    uint64_t bytes;
  };
  static_assert(sizeof(Reference) == kReferenceWords * sizeof(int64_t));

  struct Sources {
    Buffer left;
    Buffer right;
  };

  /// Gives the instance its scratch buffers. Returns false if there is no memory.
  bool take_scratch(CollectiveInstance& instance, uint64_t private_bytes, uint64_t shared_bytes);
  /// May end the instance, so the caller must touch neither it nor the step afterwards.
  void repeat(StepState& step);
  void complete(StepState& step);
  void fault(StepState& step, const char* what);
  /// Ends the instance if it has finished or stopped, and nothing of it is in flight.
  void maybe_finish(CollectiveInstance& instance) {
    if ((instance.unfinished == 0 || instance.stopped()) && instance.in_flight == 0)
      finish(instance);
  }
  void finish(CollectiveInstance& instance);

  /// Why the step cannot run, or null.
  [[nodiscard]] const char* check_message(const StepState& step) const;
  /// What the message of a lend or a borrow step carries.
  Bytes reference_words(StepState& step);
  /// The reference behind a borrowed buffer, if the instance has such variables.
  static std::optional<Reference> reference_of(const CollectiveInstance& instance, uint64_t buffer);

  void start_local(StepState& step);
  static const char* check_local(const StepState& step);
  /// The step's next `bytes` in its two operands, which are valid until the next call on a
  /// transport. There are none if a peer's memory cannot be mapped, which stops the instance.
  std::optional<Sources> sources_of(StepState& step, uint64_t bytes);
  /// The same for a range of an own or a borrowed buffer, once it has been checked.
  std::optional<Buffer> readable(CollectiveInstance& instance, uint64_t buffer, uint64_t offset,
                                 uint64_t bytes);
  const std::byte* map_borrowed(CollectiveInstance& instance, uint64_t buffer);
  /// Does about `max_bytes` of the step, and returns how many.
  uint64_t advance_local(StepState& step, uint64_t max_bytes);
  static void ask_operator(StepState& step);
  void hand_back(StepState& step);

  void start_strided(StepState& step);
  /// Returns the work that it has done, as bytes of a contiguous copy.
  uint64_t advance_strided(StepState& step, uint64_t max_bytes);

  static const char* check_typed(const StepState& step);
  void start_typed(StepState& step);
  /// Writes about `max_bytes`, and returns how many.
  uint64_t advance_typed(StepState& step, uint64_t max_bytes);

  Scheduler& scheduler_;
  Pml& pml_;
  Peers& peers_;
  const Heap& heap_;

  Pool<CollectiveInstance> instances_;
  /// Copies and reductions that are too long to do at once.
  List<StepState> local_;
  ProgressHints hints_;
  uint64_t pending_bytes_ = 0;
  ScratchBlocks scratch_;
};

}  // namespace tsmpi
