#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "btl/self/loopback.hpp"
#include "coll/collective_executor.hpp"
#include "core/app_thread.hpp"
#include "core/counters.hpp"
#include "core/driver.hpp"
#include "core/peers.hpp"
#include "memory/heap.hpp"
#include "pml/pml.hpp"
#include "util/mpsc_queue.hpp"
#include "util/poller.hpp"
#include "util/ticket_lock.hpp"
#include "util/timer_fd.hpp"

namespace tsmpi {

/// How long a rank with nothing to do spins, then gives way to others, before it sleeps.
struct WaitPolicy {
  std::chrono::nanoseconds spin{0};
  std::chrono::nanoseconds yield{0};
  /// The processor that the rank moves to on finding its own taken. Negative for none.
  int32_t home = -1;
};

/// The arguments of a send, which has only an input; of a receive, which has only an output; or of
/// a collective, whose tag is its number on its communicator.
struct Submission {
  Request::Role role;
  int32_t id;
  MatchKey key;
  int32_t flags;
  Bytes input;
  Bytes output;
  /// Of the first buffer that it has, and of the second.
  std::array<AllocationId, 2> allocations;
  int32_t plan;
  Reduction reduction;
  /// For a collective, if its buffers are guarded. It outlasts the run.
  BufferObserver* observer = nullptr;
};

/// What an armed engine's descriptor reports.
enum class Wake : uint8_t { Solicited, SolicitedOrCompletion, Anything };

/// One rank. It has no global state and knows nothing of Node.
///
/// One thread at a time is inside it: a caller, for the length of a `LockGuard`, or a driver, for
/// that of a `TryGuard`. The rank's own thread keeps the gate between its calls unless something is
/// left for a driver to do, so a program that only blocks never touches it.
///
/// A call that starts a request puts its outcome in the journal's result. With `kBlockingRequest`
/// it waits for that, but returns early when TypeScript has something to do first.
class Engine {
 public:
  class LockGuard {
   public:
    LockGuard(Engine& engine, AppThread& caller) : engine_(engine) {
      if (!engine.retained_) [[unlikely]]
        engine.enter();
      engine.caller_ = &caller;
    }
    LockGuard(const LockGuard&) = delete;
    LockGuard& operator=(const LockGuard&) = delete;
    ~LockGuard() {
      if (!engine_.retained_ || engine_.sleepers_ > 0 || !engine_.pml_.idle()) engine_.leave();
    }

   private:
    Engine& engine_;
  };

  /// Never waits. It is false if another thread is inside, or wants to be.
  class TryGuard {
   public:
    enum class Place : uint8_t { Thread, Handler };

    TryGuard(Engine& engine, Place place);
    TryGuard(const TryGuard&) = delete;
    TryGuard& operator=(const TryGuard&) = delete;
    ~TryGuard();

    explicit operator bool() const { return engine_ != nullptr; }

   private:
    Engine* engine_;
  };

  Engine(int32_t rank, int32_t size, std::span<int32_t> words, int wait_timeout_ms);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine() = default;

  // Set-up (engine.cpp)

  void add_transport(tsmpi_transport& transport);
  void set_wait_policy(const WaitPolicy& policy) { policy_ = policy; }
  void set_route(int32_t rank, Route route);
  void set_tables(int32_t rank, ProtocolTables tables);
  void set_unreachable(int32_t rank, const std::string& reason);
  /// Asks for the route to a peer, unless that has been done.
  void request_route(int32_t rank) { peers_.request_route(peer(rank)); }
  /// Whether its route is known, and lets the two ranks lend each other memory.
  [[nodiscard]] bool maps(int32_t rank) { return peer(rank).maps(); }
  int32_t add_plan(Plan plan);
  /// Runs that have started are not affected.
  void remove_plan(int32_t plan);

  // Operations (operations.cpp)

  void send(int32_t id, const MatchKey& key, Bytes data, AllocationId allocation, int32_t flags);
  void receive(int32_t id, const MatchKey& key, Bytes buffer, AllocationId allocation,
               int32_t flags);
  void start(const Submission& collective);
  /// For the rank's own thread, outside a `LockGuard`: whether `queue` might spare it a wait at the
  /// gate.
  [[nodiscard]] bool uses_submission_queue() const {
    return uses_submission_queue_ && !retained_ && lock_.is_held();
  }
  /// Leaves an operation to the driver that is inside. Returns false if it needs a `LockGuard`.
  bool queue(const Submission& operation);
  void probe(const MatchKey& pattern, bool blocks);
  /// Withdraws a receive that nothing has matched. One that has made an offer needs its peer's
  /// answer. Returns false if TypeScript has something to do first, and is then called again.
  bool cancel(int32_t id);
  /// Goes on with the blocking request.
  void resume();
  /// Waits for `count` completions.
  void wait(int32_t count);
  /// Waits until `done()` holds, or TypeScript has something to do first.
  void wait_for(const std::function<bool()>& done);
  /// Finishes this rank's sends and closes its transports. Called until its outcome is Done.
  void finalize();

  // Service from TypeScript (operations.cpp)

  void supply(int32_t id, Bytes buffer);
  bool fetch_operands(int32_t id, Bytes left, Bytes right);
  void store_result(int32_t id, ConstBytes result);
  void abandon(int32_t id);

  // Progress (progress.cpp)

  /// One bounded pass over everything that can move. Returns whether anything did.
  bool progress();
  /// A pass on behalf of a caller that polls in a loop of its own.
  void test();
  /// For an attached thread that shares its core with a computation: makes progress until `done()`
  /// holds, and sleeps as soon as nothing moves, unless `is_awaited()`.
  void work_behind(const std::function<bool()>& done, bool (*is_awaited)());
  /// For an event loop: works for a short while. Returns true if nothing more can happen until
  /// `descriptor` or the caller's bell is readable. It then counts as asleep until `wake_up`.
  bool drive_and_arm();
  void wake_up();
  /// Returns false if there is work already.
  bool arm(Wake wake);
  void disarm();
  [[nodiscard]] bool is_armed() const { return armed_; }
  [[nodiscard]] int descriptor() const { return poller_.descriptor(); }

  // Several threads (threads.cpp)

  /// Comes after the transports.
  void set_driver(std::unique_ptr<Driver> driver);
  /// From now on, other threads may attach.
  void share();
  /// These come outside a `LockGuard`. `detach` returns once nothing touches the thread's buffers.
  AppThread& attach(std::span<int32_t> words, int wait_timeout_ms);
  void detach(AppThread& caller);
  /// For the rank's own thread, as it ends: nothing touches its memory or its transports
  /// afterwards.
  void close();
  [[nodiscard]] bool is_closed() const { return closed_; }

  // For drivers (threads.cpp)

  /// A pass, after whatever has been queued.
  bool progress_pass();
  /// Whether a pending plan has something for this rank's processor to do, now or later.
  [[nodiscard]] bool needs_progress() const {
    return scheduler_.has_active_steps() || peers_.first_busy() != nullptr ||
           pml_.awaits_more_than(least_eager_bytes_);
  }
  [[nodiscard]] bool has_requests() const { return !pml_.idle(); }
  /// Whether a pending collective has this among its flags.
  [[nodiscard]] bool has_hint(Flag hint) const { return collectives_.hints().count(hint) > 0; }
  [[nodiscard]] bool is_wanted() const { return lock_.is_wanted(); }
  /// Whether this loan has met work that a handler cannot do.
  [[nodiscard]] bool has_put_off() const;
  /// It may be asked outside the gate.
  [[nodiscard]] bool has_submissions() const { return !submissions_.empty(); }

  [[nodiscard]] AppThread& main_thread() { return main_thread_; }
  [[nodiscard]] Pml& pml() { return pml_; }
  [[nodiscard]] RegistrationCache& registration_cache() { return registration_cache_; }
  [[nodiscard]] Loopback& loopback() { return loopback_; }
  [[nodiscard]] const std::shared_ptr<Heap>& heap() const { return heap_; }
  /// What the program's arrays take of the heap.
  [[nodiscard]] uint64_t allocated_bytes() const {
    return heap_->allocated_bytes() - collectives_.shared_bytes();
  }
  /// It stands still for as long as nothing happens here.
  [[nodiscard]] uint64_t moves() { return moves_ + counters_[Counter::MessagesSent]; }
  [[nodiscard]] Counters& counters() { return counters_; }
  [[nodiscard]] uint64_t read_counter(Counter counter);
  [[nodiscard]] std::string describe_fault() const { return scheduler_.describe_fault(); }
  [[nodiscard]] const char* describe_loss(int32_t rank) { return peer(rank).reason.c_str(); }

 private:
  class Backoff;

  /// What a call that only starts an operation may copy or compute.
  static constexpr uint64_t kStartBytes = uint64_t{16} << 10;

  Peer& peer(int32_t rank);
  CompletionQueue& completions() { return caller_->completions; }
  void check(const MatchKey& key, bool wildcards) const;
  void check_plan(const Submission& collective) const;
  /// Opens a call that starts request `id`. Returns false if it is too late for that.
  bool begin(int32_t id);
  Request& create_message(Request::Role role, AppThread& caller, int32_t id, const MatchKey& key,
                          Bytes buffer, AllocationId allocation, int32_t flags);
  void start_collective(AppThread& caller, const Submission& collective);
  [[nodiscard]] bool has_lanes(const Submission& collective) const {
    return plans_[static_cast<size_t>(collective.plan)]->has_lanes;
  }
  /// Ends a call that has started a collective with lanes, and does not block.
  void run_start_lane(int32_t id);
  bool carry_out_orders();
  /// Ends a call that has started request `id`.
  void follow(int32_t id);
  void abandon(Request& request);
  bool shut_down();

  [[nodiscard]] bool has_ready() const {
    return scheduler_.has_ready() || pml_.transfers().has_retries();
  }
  bool start_ready();
  [[nodiscard]] bool has_work() const {
    return has_ready() || collectives_.has_local_steps() || peers_.first_busy() != nullptr;
  }
  /// Runs the steps that can run, moving about `budget` bytes for each peer and on this rank.
  bool advance(uint64_t budget);
  bool flush_peers(uint64_t budget);
  void fall_asleep();
  /// Returns false if the caller's nap has run out.
  bool sleep();
  /// Makes progress until the journal is satisfied, or the caller's nap runs out.
  void wait_for_completions();
  /// The same, or until `done()` holds.
  template <class Condition>
  void wait_until(Condition done);
  template <class Condition>
  void keep_moving(Condition done);

  void enter();
  void leave();
  /// Lets other threads in, in the middle of a call.
  void step_out();
  void step_in(AppThread& caller);
  void set_in_handler(bool in_handler);
  /// Rings the sleeping callers that have news, or all of them.
  void ring_sleepers(bool all);
  /// Whoever leaves may have used up what the sleepers wait for.
  void arm_for_sleepers();

  TicketLock lock_;
  /// Whether the rank's own thread holds the gate outside its calls. Only it sets this.
  bool retained_ = true;
  bool shared_ = false;
  bool lent_ = false;
  bool new_request_ = false;
  bool helps_ = false;
  bool uses_submission_queue_ = false;
  uint32_t sleepers_ = 0;
  AppThread main_thread_;
  std::list<AppThread> attached_;
  /// Null during a loan.
  AppThread* caller_ = &main_thread_;
  LockFreeQueue<Submission> submissions_;
  /// By rank. The rank's own thread reads it outside the gate.
  std::vector<bool> routed_;

  Counters counters_;
  /// Arrays from the heap may outlive the engine.
  std::shared_ptr<Heap> heap_ = std::make_shared<Heap>();
  RegistrationCache registration_cache_{*heap_};
  Peers peers_;
  FragmentTable fragments_;
  Scheduler scheduler_{counters_};
  Pml pml_{peers_, scheduler_, fragments_, *heap_, registration_cache_, counters_};
  CollectiveExecutor collectives_{scheduler_, pml_, peers_, *heap_};

  Loopback loopback_;
  std::vector<tsmpi_transport*> transports_;
  tsmpi_events events_;
  Poller poller_;
  TimerFd ticker_;
  bool armed_ = false;
  bool ticking_ = false;
  WaitPolicy policy_;
  uint32_t idle_tests_ = 0;
  uint64_t moves_ = 0;
  uint64_t least_eager_bytes_ = UINT64_MAX;
  bool finalizing_ = false;
  bool closing_ = false;
  bool closed_ = false;

  std::vector<std::shared_ptr<const Plan>> plans_;
  std::vector<int32_t> free_plans_;
  /// Last, so that it stops first.
  std::unique_ptr<Driver> driver_;
};

}  // namespace tsmpi
