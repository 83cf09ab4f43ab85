#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <random>
#include <string>

#include "core/completion_queue.hpp"
#include "engine/counters.hpp"
#include "engine/manners.hpp"
#include "engine/peers.hpp"
#include "engine/run.hpp"
#include "memory/heap.hpp"
#include "memory/shared_blocks.hpp"
#include "util/pool.hpp"
#include "util/random.hpp"

namespace tsmpi {

class Messenger;

/// Runs plans. A step starts when the steps that it depends on have finished, and every range that
/// it names is checked first. Finishing a step only queues its successors, so nothing recurses.
class Executor {
 public:
  Executor(Peers& peers, Messenger& messenger, Heap& heap, RegistrationCache& registration_cache,
           Counters& counters);

  // The graph (executor.cpp)

  /// Starts one side of a protocol on `window`. `announced` holds the words that it was sent.
  void start_transfer(Request& request, Peer& peer, const std::shared_ptr<const Plan>& plan,
                      Bytes window, ConstBytes announced);
  void start_collective(Request& request, const std::shared_ptr<const Plan>& plan, Bytes input,
                        Bytes output, const std::array<AllocationId, 2>& allocations,
                        const Reduction& reduction, BufferObserver* observer);

  /// Starts the steps that are ready. Returns whether there were any.
  bool start_ready();
  /// May end the run, so the caller touches neither it nor the task afterwards.
  void complete(Task& task);
  /// Starts no more steps, and ends the run once nothing of it is in flight.
  void stop(Run& any, StatusCode status);
  /// Starts no more steps, and tells the messenger once nothing of it is in flight.
  void halt(Run& any);
  /// Ends a run that has nothing in flight, and leaves its request as it is.
  void discard(Run& run);

  [[nodiscard]] bool has_ready() const {
    return !ready_.empty() || !registering_.empty() || !stranded_.empty();
  }
  [[nodiscard]] bool has_work() const { return has_ready() || !local_.empty(); }
  [[nodiscard]] bool has_collectives() const { return collectives_ > 0; }
  /// Whether any step that needs this rank's processor has yet to finish.
  [[nodiscard]] bool has_active_steps() const { return active_steps_ > 0; }
  [[nodiscard]] bool has_transfers() const { return stripes_.taken() > 0; }
  [[nodiscard]] const Manners& manners() const { return manners_; }
  /// What its scratch takes of the heap.
  [[nodiscard]] uint64_t shared_bytes() const { return shared_.bytes(); }

  /// Holds back the steps of these lanes until the next call. `on_helper` is for the counts.
  void close_lanes(int32_t lanes, bool on_helper) {
    closed_lanes_ = lanes;
    on_helper_ = on_helper;
    while (Task* task = held_.front()) {
      task->leave();
      task->enter(ready_);
    }
  }

  /// Which plan faulted last, and how.
  [[nodiscard]] std::string describe_fault() const;

  // Registration (region_steps.cpp)

  /// Has requests' buffers registered at once with those transports that cannot do so in a handler.
  void register_early(std::span<tsmpi_transport*> transports);
  [[nodiscard]] bool registers_early() const { return !early_.empty(); }
  void register_for(Request& request, Bytes buffer, AllocationId allocation, bool writable);
  void release_registered(Request& request);
  /// Whether a handler has left a registration to do. Outside one, `resume_put_off` takes it up.
  [[nodiscard]] bool has_put_off() const { return !put_off_.empty(); }
  bool resume_put_off();

  // Transfer steps (transfer_steps.cpp)

  /// Sends the peer's notices and about `budget` bytes of fragments, and enqueues its reads and
  /// writes. Returns whether anything left.
  bool flush(Peer& peer, uint64_t budget);
  void on_follow_up(Run& root, const Header& header, ConstBytes payload);
  void on_transfer_completed(tsmpi_transfer& transfer, tsmpi_result result);

  // Sentinels (sentinel_steps.cpp)

  [[nodiscard]] bool is_watching() const { return !watching_.empty(); }
  /// Returns whether any watched byte has changed.
  bool check_watches();

  // Message steps (message_steps.cpp)

  void on_child_finished(Task& task, const Completion& event);

  // Copying and reducing (local_steps.cpp)

  /// Copies and reduces about `budget` bytes. Returns whether there was anything to do.
  bool compute(uint64_t budget);
  /// Copies out the operands of the run's next reduce step for TypeScript.
  bool fetch_operands(Run& run, Bytes left, Bytes right);
  void store_result(Run& run, ConstBytes result);

 private:
  static constexpr const char* kOutsideWindow = "reaches outside the message's buffer";

  static constexpr const char* kOutsideBuffer = "reaches outside its buffer";
  static constexpr const char* kWritesInput = "writes to the input";

  /// What a lend step sends: a range of its rank's heap.
  struct Reference {
    /// Tells it from the data of a rank that has made another call.
    static constexpr uint64_t kMark = 0x8d3f'51c6'e97a'24b1;

    uint64_t mark = kMark;
    int32_t rank;
    int32_t file;
    uint64_t offset;
    uint64_t bytes;
  };
  static_assert(sizeof(Reference) == kReferenceWords * sizeof(int64_t));

  struct Sources {
    const std::byte* left = nullptr;
    const std::byte* right = nullptr;
  };

  /// One read or write on one rail.
  struct Stripe {
    tsmpi_transfer transfer{};
    Task* task = nullptr;
    Rail* rail = nullptr;
  };

  Run& create(Request& request, const std::shared_ptr<const Plan>& plan, Peer* peer, Task* loop);
  void prepare(Run& run, Bytes window);
  void retire(Task& task) {
    active_steps_ -= static_cast<size_t>(std::exchange(task.active, false));
  }
  void recycle(Run& run);
  static void leave_queues(Run& root);
  void start(Task& task);
  void fault(Task& task, const char* what);
  void settle(Run& any);

  static RegistrationCache::Entry* find_registered(const Request& request,
                                                   const tsmpi_transport& transport,
                                                   const RegistrationCache::Need& need);
  void register_region(Task& task);
  void release_region(Task& task);
  void release(Region& region);
  void start_announcement(Task& task);
  void deliver_notice(Task& task, ConstBytes words);
  void start_sending(Task& task, List<Task>& queue);
  void start_rdma(Task& task);
  void complete_if_arrived(Task& task);
  [[nodiscard]] bool solicits(const Task& notice) const;
  bool send_notices(Peer& peer);
  bool send_fragments(Peer& peer, uint64_t budget);
  bool issue_stripes(Peer& peer);
  static void issue(Stripe& stripe, Rail& rail);
  void reissue_stranded();

  void peek(Task& task);
  void set_sentinel(Task& task);
  void start_watch(Task& task);

  // These return null after a fault, and for a chunk that has ended.
  Run* start_chunk(Task& loop, uint64_t offset, uint64_t length);
  Run* find_chunk(Run& root, uint64_t offset, uint64_t length);
  void cut_chunks(Task& loop);
  void finish_chunk(Run& chunk);

  void start_message(Task& task);
  /// Why the step cannot run, or null.
  [[nodiscard]] const char* check_message(const Task& task) const;
  /// What the message of a lend or a borrow step carries.
  Bytes reference_words(Task& task);
  /// The reference that makes a borrowed buffer, if the run has such variables.
  static std::optional<Reference> reference_of(const Run& run, uint64_t buffer);

  void start_local(Task& task);
  static const char* check_local(const Task& task);
  /// Where the step goes on in its left and its right operand, until the next call on a transport.
  /// The left is null if a neighbour's memory cannot be mapped, which stops the run.
  Sources sources_of(Task& task);
  const std::byte* source_of(Task& task, size_t which);
  const std::byte* map_borrowed(Run& run, uint64_t buffer);
  /// Does about `most` bytes of the step, and returns how many.
  uint64_t advance_local(Task& task, uint64_t most);
  static void ask_operator(Task& task);
  void hand_back(Task& task);

  void start_strided(Task& task);
  /// Returns the work that it has done, as bytes of a plain copy.
  uint64_t advance_strided(Task& task, uint64_t most);

  Peers& peers_;
  Messenger& messenger_;
  const Heap& heap_;
  RegistrationCache& registration_cache_;
  Counters& counters_;

  Pool<Run> runs_;
  Pool<Stripe> stripes_;
  /// Their rail has closed, and they go again on the first one.
  safe::Vector<Stripe*> stranded_;
  SpareBlock spare_;
  SharedBlocks shared_;
  Manners manners_;
  int32_t closed_lanes_ = 0;
  bool on_helper_ = false;
  List<Task> held_;
  List<Task> ready_;
  List<Task> registering_;
  List<Task> put_off_;
  List<Task> local_;
  List<Task> watching_;
  std::minstd_rand random_{random_value<uint32_t>()};
  size_t collectives_ = 0;
  size_t active_steps_ = 0;
  std::vector<tsmpi_transport*> early_;

  std::shared_ptr<const Plan> faulted_plan_;
  size_t faulted_step_ = 0;
  const char* fault_ = "";
};

}  // namespace tsmpi
