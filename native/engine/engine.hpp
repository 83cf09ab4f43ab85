#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "abi.hpp"
#include "btl/self/loopback.hpp"
#include "coll/collective_executor.hpp"
#include "coll/inline_executor.hpp"
#include "core/app_thread.hpp"
#include "core/contexts.hpp"
#include "core/counters.hpp"
#include "core/driver.hpp"
#include "core/peers.hpp"
#include "core/pollable.hpp"
#include "engine/absence_watch.hpp"
#include "engine/submission.hpp"
#include "memory/heap.hpp"
#include "osc/one_sided.hpp"
#include "pml/pml.hpp"
#include "util/mpsc_queue.hpp"
#include "util/poller.hpp"
#include "util/revocable_bias.hpp"
#include "util/ticket_lock.hpp"
#include "util/timer_fd.hpp"

namespace tsmpi {

/// How long an idle wait spins, and how long it then yields, before it sleeps.
struct WaitPolicy {
  std::chrono::nanoseconds spin{0};
  std::chrono::nanoseconds yield{0};
  /// The processor to move to if another thread is found to share this one's. Negative for none.
  int32_t home = -1;
};

/// How a rank with open windows answers while it is outside the library.
struct AnswerPolicy {
  /// The longest interval at which it is checked for having stopped polling.
  std::chrono::nanoseconds max_delay{0};
  /// How long a progress thread polls for the next access after it has served one.
  std::chrono::nanoseconds linger{0};
};

/// One rank's engine: it owns the layers below, the lock and the waiting. It has no global state
/// and knows nothing of Node.
///
/// One lock guards it. Application threads take the lock with a `LockGuard`, and progress drivers
/// with a `TryGuard`. The lock is biased: the main thread keeps it between calls, unless it returns
/// with work that a driver could do. So a program that makes only blocking calls never locks or
/// unlocks. If it has a window and stays away, the `AbsenceWatch` takes the lock from it.
///
/// A call that starts a request writes its status to the result of the thread's completion queue.
/// With the id `kBlockingRequest` it waits for the request, but returns early for an upcall.
class Engine final : public Attachable {
 public:
  class LockGuard {
   public:
    LockGuard(Engine& engine, AppThread& thread) : engine_(engine) {
      if (engine.bias_.enter()) [[unlikely]]
        engine.answer_claim(true);
      if (!engine.biased_) [[unlikely]]
        engine.enter();
      engine.thread_ = &thread;
    }
    LockGuard(const LockGuard&) = delete;
    LockGuard& operator=(const LockGuard&) = delete;
    ~LockGuard() {
      if (!engine_.biased_ || engine_.sleepers_ > 0 || engine_.may_need_driver()) engine_.leave();
      if (engine_.bias_.leave(engine_.biased_)) [[unlikely]]
        engine_.answer_claim(false);
    }

   private:
    Engine& engine_;
  };

  Engine(int32_t rank, int32_t size, std::span<int32_t> words, int wait_timeout_ms);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine() override;

  // Set-up (engine.cpp)

  void add_transport(tsmpi_transport& transport);
  void set_wait_policy(const WaitPolicy& policy) { policy_ = policy; }
  /// Whether short collectives may run inline. They do by default.
  void set_inlining(bool inlines) { inlines_ = inlines; }
  void set_route(int32_t rank, Route route);
  void set_tables(int32_t rank, ProtocolTables tables);
  void set_unreachable(int32_t rank, const std::string& reason);
  /// Asks TypeScript for the route to a peer, unless it has been asked already.
  void request_route(int32_t rank) { peers_.request_route(peer(rank)); }
  /// Whether the peer has a route over which the two ranks can map each other's heaps.
  [[nodiscard]] bool maps(int32_t rank) { return peer(rank).maps(); }
  int32_t add_plan(Plan plan);
  /// Instances that have started are not affected.
  void remove_plan(int32_t plan) {
    spill();
    plans_.remove(plan);
  }
  int32_t copy_plan(int32_t plan) { return plans_.copy(plan); }
  /// Gives a plan the context of its messages and its operator.
  void bind_plan(int32_t plan, uint32_t context, const Reduction& reduction) {
    spill();
    plans_.bind(plan, context, reduction);
  }

  // Processes and contexts (contexts.cpp)

  /// Makes every index below `count` a peer. Pending requests are not affected.
  void add_processes(size_t count);
  /// Records the `count` consecutive contexts of a communicator. `members` are process indices.
  void add_contexts(uint32_t first, uint32_t count, std::vector<int32_t> members);
  /// Gives `count` consecutive contexts the protocol tables of as many others.
  void copy_protocols(uint32_t from, uint32_t to, uint32_t count);
  /// Forgets their records. Pending requests are not affected.
  void remove_contexts(uint32_t first, uint32_t count);
  /// Revokes a context on this rank. New operations on it, and pending ones that the peer cannot
  /// have matched, complete as `Revoked`. A send that has left ends when its receiver matches it or
  /// revokes the context too. Telling the other members is up to the caller.
  void revoke(uint32_t context);
  /// Says what the loss of a member does to a context, which gets a record if it has none. It
  /// applies to earlier losses too.
  void set_on_loss(uint32_t context, std::span<const int32_t> members, OnLoss on_loss);
  /// Lets wildcards work again on a context that is open, until it loses another member.
  void acknowledge_losses(uint32_t context);
  /// From now on, the main thread gets an upcall for each peer that has ended or been lost, and for
  /// each unexpected message on this context.
  void report_events(uint32_t context) {
    reports_gone_peers_ = true;
    pml_.report_arrivals(context);
  }
  /// The peers that have been lost, as opposed to having ended well, in that order.
  [[nodiscard]] std::span<const int32_t> lost_peers() const { return lost_peers_; }
  [[nodiscard]] const Contexts& contexts() const { return contexts_; }

  // Operations (operations.cpp)

  /// Finishes a send if its message can leave at once. Otherwise it does nothing, and returns
  /// false.
  bool try_send(const MatchKey& key, Bytes data, int32_t flags);
  void send(int32_t id, const MatchKey& key, Bytes data, AllocationId allocation, int32_t flags);
  void receive(int32_t id, const MatchKey& key, Bytes buffer, AllocationId allocation,
               int32_t flags);
  /// Starts a send or a receive that may have a layout.
  void start_message(const Submission& message);
  void start(const Submission& collective);
  /// For the main thread, without the lock: whether `queue` might save it from waiting for the
  /// lock.
  [[nodiscard]] bool uses_submission_queue() const {
    return uses_submission_queue_ && !biased_ && lock_.is_held();
  }
  /// Puts an operation in the submission queue, for the driver that holds the lock. Returns false
  /// if the operation needs a `LockGuard` instead.
  bool queue(const Submission& operation);
  /// With `claimed`, it moves the message to that context, and returns its tag there.
  int32_t probe(const MatchKey& pattern, bool blocks, std::optional<uint32_t> claimed = {});
  /// Cancels a receive that has not been matched. If it has sent an RTR, that takes the peer's
  /// answer. Returns false if the answer has yet to come: because it `waits` for none, or because
  /// an upcall or a timeout has come first.
  bool cancel(int32_t id, bool waits = true);
  /// Continues to wait for the blocking request after an upcall.
  void resume();
  /// Waits for `count` completions.
  void wait(int32_t count);
  /// Waits for one completion, or until it has slept for about this long. With 0, it only looks at
  /// the transports and their descriptors.
  void wait_at_most(int timeout_ms);
  /// Waits until `done()` holds, or until there is an upcall.
  void wait_for(const std::function<bool()>& done);
  /// Finishes this rank's sends and shuts its transports down. Call it until its result is `Done`.
  void finalize();

  /// Of all threads.
  [[nodiscard]] int32_t pending_requests() const {
    return pml_.application_requests() + static_cast<int32_t>(inline_.active());
  }
  /// For a request of the calling thread.
  [[nodiscard]] bool is_pending(int32_t id) const {
    return thread_->find(id) != nullptr || (inline_.active() && inline_.call().id == id);
  }
  /// After very many requests have completed, returns their memory to the system.
  void shrink();

  // Windows (windows.cpp). Only the main thread has any.

  Windows& windows();
  /// Call it after opening or closing a window.
  void update_answering(const AnswerPolicy& policy);
  /// The access has taken effect when this returns. The target must be mapped.
  void apply_access(Target& target, const Access& access);
  /// Returns false, having started nothing, if the transport cannot do the access.
  bool transfer_access(Target& target, const Access& access);
  void send_access(Target& target, const Access& access);
  /// Request `id` completes once the accesses that have started have taken effect.
  void flush_window(int32_t id, Target& target);
  /// It is a blocking request.
  void lock_window(Target& target, bool is_shared);
  void unlock_window(Target& target, bool is_shared);

  // Answers to upcalls (operations.cpp)

  void supply(int32_t id, Bytes buffer);
  bool fetch_operands(int32_t id, Bytes left, Bytes right);
  void store_result(int32_t id, ConstBytes result);
  void abandon(int32_t id);

  // Progress (progress.cpp)

  /// One bounded progress pass over the transports and the ready steps. Returns whether anything
  /// happened.
  bool progress();
  /// One progress pass, for a program that polls in a loop of its own.
  void test();
  void work_behind(const std::function<bool()>& done, bool (*is_awaited)()) override;
  /// For an event loop: makes progress for a short while. Returns true if nothing more can happen
  /// until `descriptor` or the thread's `wakeup` is readable. The thread then counts as asleep
  /// until `wake_up`.
  bool drive_and_arm();
  void wake_up();
  bool arm(Wake wake) override;
  void disarm() override;
  [[nodiscard]] int descriptor() const override { return poller_.descriptor(); }

  // Several threads (threads.cpp)

  /// Call it after adding the transports.
  void set_driver(std::unique_ptr<Driver> driver);
  /// Lets other threads attach. This ends the lock's bias and turns the submission queue off.
  void share();
  AppThread& attach(std::span<int32_t> words, int wait_timeout_ms) override;
  void detach(AppThread& thread) override;
  void with_lock(AppThread& thread, const std::function<void()>& body) override;
  /// The main thread calls this as it ends. Nothing touches its memory or its transports
  /// afterwards.
  void close();
  [[nodiscard]] bool is_closed() const { return closed_; }

  // For drivers (threads.cpp)

  bool poll() override;
  [[nodiscard]] bool needs_progress() const override {
    return scheduler_.has_active_steps() || peers_.first_pending() != nullptr ||
           pml_.awaits_more_than(min_eager_bytes_) || has_accesses();
  }
  [[nodiscard]] bool must_answer() const override {
    return pml_.answers_rtrs() || alert_calls_ > 0;
  }
  [[nodiscard]] std::chrono::nanoseconds answer_linger() const override;
  [[nodiscard]] bool has_requests() const override { return !pml_.idle() || has_accesses(); }
  [[nodiscard]] uint64_t pending_bytes() const override {
    return pml_.pending_bytes() + collectives_.pending_bytes();
  }
  /// Whether a pending collective has this among its flags.
  [[nodiscard]] bool has_hint(Flag hint) const { return collectives_.hints().count(hint) > 0; }
  [[nodiscard]] bool is_contended() const override { return lock_.is_wanted(); }
  [[nodiscard]] bool has_deferred_work() const override;
  [[nodiscard]] bool has_submissions() const override { return !submissions_.empty(); }

  [[nodiscard]] AppThread& main_thread() { return main_thread_; }
  /// Throws if there is no such process.
  Peer& peer(int32_t rank);
  [[nodiscard]] Pml& pml() { return pml_; }
  [[nodiscard]] RegistrationCache& registration_cache() { return registration_cache_; }
  [[nodiscard]] Loopback& loopback() { return loopback_; }
  [[nodiscard]] const std::shared_ptr<Heap>& heap() const { return heap_; }
  /// How much of the shared heap the program's arrays take.
  [[nodiscard]] uint64_t allocated_bytes() const {
    return heap_->allocated_bytes() - collectives_.shared_bytes();
  }
  /// A count that changes whenever the engine makes progress. Stall detection compares it.
  [[nodiscard]] uint64_t moves() { return moves_ + counters_[Counter::MessagesSent]; }
  [[nodiscard]] Counters& counters() override { return counters_; }
  [[nodiscard]] uint64_t read_counter(Counter counter);
  [[nodiscard]] std::string describe_failure(const Completion& failure) override;
  [[nodiscard]] std::string describe_fault() const { return scheduler_.describe_fault(); }
  [[nodiscard]] const char* describe_loss(int32_t rank) { return peer(rank).reason.c_str(); }

 private:
  class Backoff;

  /// How much a call that only starts an operation may copy or reduce.
  static constexpr uint64_t kStartBytes = uint64_t{16} << 10;

  static int on_fragment(void* context, tsmpi_endpoint* from, const void* header,
                         const void* payload, size_t bytes) noexcept;
  CompletionQueue& completions() { return thread_->completions; }
  void check(const MatchKey& key, bool wildcards) const;
  void check_plan(const Submission& collective) const;
  /// Begins a call that starts request `id`. Returns false if the operation is refused.
  bool begin(int32_t id, uint32_t context);
  [[nodiscard]] bool accepts(uint32_t context) const {
    if (!may_refuse_) [[likely]]
      return true;
    return !finalizing_ && !contexts_.is_closed(context);
  }
  /// How an operation ends that is not accepted.
  [[nodiscard]] Completion refusal(uint32_t context) const {
    return finalizing_ ? Completion{.status = StatusCode::Finalized} : contexts_.refusal(context);
  }
  /// Fails what is pending on a context that has been closed.
  void end_operations(uint32_t context);
  /// Does what a context's `OnLoss` says, if the peer is among its members.
  void apply_loss(uint32_t id, Context& context, int32_t peer);
  void on_peer_gone(const Peer& peer);
  void send_with_request(int32_t id, const MatchKey& key, Bytes data, AllocationId allocation,
                         int32_t flags);
  void start_scheduled(const Submission& collective);
  void post_message(AppThread& thread, const Submission& message);
  Request& create_message(Request::Role role, AppThread& thread, int32_t id, const MatchKey& key,
                          Bytes buffer, AllocationId allocation, int32_t flags);
  void start_collective(AppThread& thread, const Submission& collective);
  /// Returns false, having started nothing, if the collective needs the scheduler.
  bool start_inline(const Submission& collective);
  void advance_inline() {
    if (!inline_.advance()) [[unlikely]]
      spill();
  }
  /// Hands the inline collective, if there is one, to the scheduler.
  void spill() {
    if (inline_.active()) [[unlikely]]
      inline_.spill(collectives_, plans_[inline_.call().plan]);
  }
  [[nodiscard]] bool has_lanes(const Submission& collective) const {
    return plans_[collective.plan].plan->has_lanes;
  }
  /// Ends a non-blocking call that has started a collective with lanes, after running the steps of
  /// `Lane::Start`.
  void run_start_lane(int32_t id);
  bool drain_submissions();
  /// Ends a call that has started request `id`. Runs the ready steps, and waits if the call blocks.
  void end_call(int32_t id);
  void abandon(Request& request);
  bool shut_down();

  [[nodiscard]] bool has_ready() const {
    return inline_.has_ready() || scheduler_.has_ready() || pml_.transfers().has_retries();
  }
  bool start_ready();
  [[nodiscard]] bool has_work() const {
    return has_ready() || collectives_.has_local_steps() || peers_.first_pending() != nullptr;
  }
  /// Runs the ready steps. Sends about `budget` bytes to each peer, and copies or reduces as many.
  bool advance(uint64_t budget);
  /// The part of a progress pass that most passes skip.
  bool progress_rarely();
  bool progress_pending(uint64_t budget);
  /// Returns whether anything moved.
  bool progress_windows();
  /// Whether accesses of this rank are pending, or those of others wait for an update lock.
  [[nodiscard]] bool has_accesses() const {
    return one_sided_ && (!one_sided_->pending.empty() || one_sided_->server.has_backlog());
  }
  /// For the `AbsenceWatch`: leaves the engine to the driver, which then answers peers.
  void hand_over();
  /// Notes that the `AbsenceWatch` has taken the lock, or else has it look again later.
  void answer_claim(bool is_entering);
  void set_timer();
  void mark_asleep();
  /// Polls a few times, which is all that most waits need. Returns whether the wait is over.
  bool poll_briefly();
  /// Sleeps until an event. Returns false if the wait has timed out.
  bool sleep();
  /// Makes progress until the completion queue is satisfied, or the wait times out.
  void wait_for_completions();
  /// The same, or until `done()` holds.
  template <class Condition>
  void wait_until(Condition done);
  template <class Condition>
  void progress_until(Condition done);

  /// A quick test, which `leave` refines.
  [[nodiscard]] bool may_need_driver() const {
    return inline_.active() || must_answer() ||
           (!pml_.idle() && (drives_any_request_ || needs_progress()));
  }
  void enter();
  void leave();
  bool try_enter(Caller caller) override;
  void leave_after_try() override;
  /// Lets other threads use the engine while this one is in the middle of a call.
  void unlock_during_call();
  void relock_during_call(AppThread& thread);
  void set_in_handler(bool in_handler);
  /// Wakes the sleeping threads whose wait may be over, or all of them.
  void wake_sleepers(bool all);
  /// Re-arms the transports before unlocking. This thread may have consumed the event that another
  /// thread is blocked on.
  void rearm_for_sleepers();

  TicketLock lock_;
  /// Whether the main thread holds the lock between its calls. Only the main thread sets this.
  bool biased_ = true;
  bool shared_ = false;
  bool inlines_ = true;
  bool left_to_driver_ = false;
  bool new_request_ = false;
  bool helps_ = false;
  bool drives_any_request_ = false;
  bool uses_submission_queue_ = false;
  /// Whether a window needs the driver while the rank is away.
  bool answers_accesses_ = false;
  /// Without this, the lock has no bias while that is so.
  bool can_revoke_bias_ = false;
  RevocableBias bias_;
  /// For how many more calls the driver takes over without waiting for the `AbsenceWatch`.
  uint32_t alert_calls_ = 0;
  /// Counts progress passes. Only the lock's holder writes it.
  std::atomic<uint32_t> polls_ = 0;
  std::unique_ptr<OneSided> one_sided_;
  uint32_t sleepers_ = 0;
  AppThread main_thread_;
  std::list<AppThread> attached_;
  /// The thread whose call holds the lock. Null while a driver holds it.
  AppThread* thread_ = &main_thread_;
  MpscQueue<Submission> submissions_;
  /// Which peers have a route. The main thread reads this without the lock.
  std::vector<bool> routed_;

  Counters counters_;
  /// Arrays from the heap may outlive the engine.
  std::shared_ptr<Heap> heap_ = std::make_shared<Heap>();
  RegistrationCache registration_cache_{*heap_};
  Peers peers_;
  Contexts contexts_;
  FragmentTable fragments_;
  Scheduler scheduler_{counters_};
  Pml pml_{peers_, contexts_, scheduler_, fragments_, *heap_, registration_cache_, counters_};
  CollectiveExecutor collectives_{scheduler_, pml_, peers_, *heap_, registration_cache_};
  /// It is active only while the main thread holds the lock.
  InlineExecutor inline_{pml_, peers_, counters_, main_thread_};

  Loopback loopback_;
  std::vector<tsmpi_transport*> transports_;
  tsmpi_events events_;
  Poller poller_;
  /// Ends a sleep for what no transport reports: a watched byte, or an RTS that is due.
  TimerFd timer_;
  bool timer_set_ = false;
  WaitPolicy policy_;
  uint32_t idle_tests_ = 0;
  uint64_t moves_ = 0;
  uint64_t min_eager_bytes_ = UINT64_MAX;
  bool finalizing_ = false;
  /// Whether the rank is finalizing or any context is closed, so that the fast path tests one
  /// flag.
  bool may_refuse_ = false;
  bool reports_gone_peers_ = false;
  safe::Vector<int32_t> lost_peers_;
  bool closing_ = false;
  bool closed_ = false;

  PlanHandles plans_;
  uint64_t last_served_ = 0;
  std::chrono::nanoseconds answer_linger_{0};
  std::unique_ptr<AbsenceWatch> absence_watch_;
  /// Declared last, so that it is destroyed first.
  std::unique_ptr<Driver> driver_;
};

}  // namespace tsmpi
