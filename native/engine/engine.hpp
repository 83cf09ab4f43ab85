#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "engine/counters.hpp"
#include "engine/executor.hpp"
#include "engine/gate.hpp"
#include "engine/journal.hpp"
#include "engine/loopback.hpp"
#include "engine/messenger.hpp"
#include "engine/peers.hpp"
#include "memory/heap.hpp"
#include "support/poller.hpp"
#include "support/ticker.hpp"

namespace tsmpi {

/// How long a rank with nothing to do spins, then gives way to others, before it sleeps.
struct WaitPolicy {
  std::chrono::nanoseconds spin{0};
  std::chrono::nanoseconds yield{0};
  /// Which of its allowed cores the rank moves to on finding its own taken. Negative for none.
  int32_t home = -1;
};

struct Collective {
  int32_t plan;
  /// The tag is the collective's number on its communicator.
  Label label;
  Bytes input;
  Bytes output;
  std::array<Owner, 2> owners;
  Reduction reduction;
  int32_t flags;
};

/// One rank. It has no global state and knows nothing of Node; whoever calls it holds `gate`.
///
/// A call that starts a request puts its outcome in the journal's result. With `kBlockingRequest`
/// it waits for that, but returns early when TypeScript has something to do first.
class Engine {
 public:
  Engine(int32_t rank, int32_t size, std::span<int32_t> words);

  // Set-up (engine.cpp)

  void add_transport(tsmpi_transport& transport);
  void set_wait_policy(const WaitPolicy& policy) { policy_ = policy; }
  void set_route(int32_t rank, Route route);
  void set_tables(int32_t rank, ProtocolTables tables);
  void set_unreachable(int32_t rank, const std::string& reason);
  int32_t add_plan(Plan plan);
  /// Runs that have started are not affected.
  void remove_plan(int32_t plan);

  // Operations (engine.cpp)

  void send(int32_t id, const Label& label, Bytes data, Owner owner, int32_t flags);
  void receive(int32_t id, const Label& label, Bytes buffer, Owner owner, int32_t flags);
  void start(int32_t id, const Collective& collective);
  void probe(const Label& pattern, bool blocks);
  /// Withdraws a receive that nothing has matched. One that has made an offer needs its peer's
  /// answer. Returns false if TypeScript has something to do first, and is then called again.
  bool cancel(int32_t id);
  /// Goes on with the blocking request.
  void resume();
  /// Waits for `count` completions.
  void wait(int32_t count);
  /// Finishes this rank's sends and closes its transports. Called until its outcome is Done.
  void finalize();

  // Service from TypeScript (engine.cpp)

  void supply(int32_t id, Bytes buffer);
  bool fetch_operands(int32_t id, Bytes left, Bytes right);
  void store_result(int32_t id, ConstBytes result);
  void abandon(int32_t id);

  // Progress (progress.cpp)

  /// One bounded pass over everything that can move. Returns whether anything did.
  bool progress();
  /// A pass on behalf of a caller that polls in a loop of its own.
  void test();
  /// For an event loop: works for a short while. Returns true if nothing more can happen until
  /// `descriptor` is readable.
  bool drive_and_arm();
  [[nodiscard]] int descriptor() const { return poller_.descriptor(); }

  [[nodiscard]] Gate& gate() { return gate_; }
  [[nodiscard]] Journal& journal() { return journal_; }
  [[nodiscard]] Messenger& messenger() { return messenger_; }
  [[nodiscard]] Registry& registry() { return registry_; }
  [[nodiscard]] Loopback& loopback() { return loopback_; }
  [[nodiscard]] const std::shared_ptr<Heap>& heap() const { return heap_; }
  [[nodiscard]] const Counters& counters() const { return counters_; }
  [[nodiscard]] std::string describe_fault() const { return executor_.describe_fault(); }
  [[nodiscard]] const std::string& describe_loss(int32_t rank) { return peer(rank).reason; }

 private:
  class Backoff;

  /// What a call that only starts an operation may copy or compute.
  static constexpr uint64_t kStartBytes = uint64_t{16} << 10;

  Peer& peer(int32_t rank);
  void check(const Label& label, bool wildcards) const;
  /// Ends a call that has started request `id`.
  void follow(int32_t id);
  bool shut_down();

  [[nodiscard]] bool has_work() const {
    return executor_.has_work() || peers_.first_busy() != nullptr;
  }
  /// Runs the steps that can run, moving about `budget` bytes for each peer and on this rank.
  bool advance(uint64_t budget);
  bool flush_peers(uint64_t budget);
  bool arm();
  void disarm();
  void sleep();
  /// Makes progress until `done()` holds or the journal is satisfied.
  template <class Condition>
  void wait_until(Condition done);

  Gate gate_;
  Counters counters_;
  Journal journal_;
  /// Arrays from the heap may outlive the engine.
  std::shared_ptr<Heap> heap_ = std::make_shared<Heap>();
  Registry registry_{*heap_, counters_};
  Peers peers_;
  Messenger messenger_;
  Executor executor_;

  Loopback loopback_;
  std::vector<tsmpi_transport*> transports_;
  tsmpi_events events_;
  Poller poller_;
  Ticker ticker_;
  bool ticking_ = false;
  WaitPolicy policy_;
  uint32_t idle_tests_ = 0;
  bool closing_ = false;

  std::vector<std::shared_ptr<const Plan>> plans_;
  std::vector<int32_t> free_plans_;
};

}  // namespace tsmpi
