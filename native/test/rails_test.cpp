// Writes that are striped over two transports.
#include "btl/common/transfer_queue.hpp"
#include "test/stepped_rank.hpp"

namespace tsmpi::test {
namespace {

/// Makes a real transport behave as an adapter may at worst: a write completes at once, and its
/// data reaches the target's memory only when a flush follows.
class LateWrites : private tsmpi_operations {
 public:
  explicit LateWrites(tsmpi_transport& transport)
      : tsmpi_operations(*transport.operations), real_(*transport.operations) {
    transport.operations = this;
    write = [](tsmpi_transport* self, tsmpi_endpoint* /*endpoint*/, tsmpi_transfer* transfer) {
      LateWrites& late = of(self);
      late.copies_.emplace_back(*transfer).context = nullptr;
      late.acknowledged_.push_back(transfer);
    };
    flush = [](tsmpi_transport* self, tsmpi_endpoint* endpoint, tsmpi_transfer* transfer) {
      LateWrites& late = of(self);
      while (late.started_ < late.copies_.size())
        late.real_.write(self, endpoint, &late.copies_[late.started_++]);
      late.flushes++;
      late.real_.flush(self, endpoint, transfer);
    };
    poll = [](tsmpi_transport* self, const tsmpi_events* events) {
      return of(self).poll_with(self, *events);
    };
  }
  LateWrites(const LateWrites&) = delete;
  LateWrites& operator=(const LateWrites&) = delete;
  ~LateWrites() = default;

  [[nodiscard]] size_t writes() const { return copies_.size(); }

  size_t flushes = 0;
  tsmpi_result flush_result = TSMPI_OK;

 private:
  static LateWrites& of(tsmpi_transport* transport) {
    return *const_cast<LateWrites*>(static_cast<const LateWrites*>(transport->operations));
  }

  int poll_with(tsmpi_transport* transport, const tsmpi_events& events) {
    const std::vector<tsmpi_transfer*> done = std::exchange(acknowledged_, {});
    for (tsmpi_transfer* transfer : done) events.completed(events.context, transfer, TSMPI_OK);
    events_ = &events;
    // No fragment takes this rail, and it is not closed while the engine polls.
    const tsmpi_events own{
        .context = this,
        .completed = [](void* context, tsmpi_transfer* transfer, tsmpi_result result) {
          const auto& late = *static_cast<LateWrites*>(context);
          check(result == TSMPI_OK);
          if (transfer->context == nullptr) return;
          late.events_->completed(
              late.events_->context, transfer,
              kind_of(*transfer) == TransferKind::Flush ? late.flush_result : result);
        }};
    return static_cast<int>(real_.poll(transport, &own) != 0 || !done.empty());
  }

  const tsmpi_operations& real_;
  const tsmpi_events* events_ = nullptr;
  std::vector<tsmpi_transfer*> acknowledged_;
  std::deque<tsmpi_transfer> copies_;
  size_t started_ = 0;
};

/// Rank 0 sends, and rank 1 receives. Their second rail has late writes.
struct TwoRails {
  struct Side {
    explicit Side(int32_t index) : rank(index, 2) { rank.engine.add_transport(second); }

    void connect(int32_t index, Side& peer) {
      Route route = rank.route_to(peer.rank);
      route.rails.push_back(Rail::connect(second, peer.second.address()));
      route.striping = {.min_bytes = 4096, .max_bytes = 4096, .shares = 1, .depth = 2};
      route.constants[0] = 0;
      rank.engine.pml().set_can_answer(true);
      rank.engine.set_route(index, std::move(route));
    }

    shm::Transport second{SteppedRank::kOptions};
    LateWrites late{second};
    SteppedRank rank;
  };

  TwoRails() {
    sender.connect(1, receiver);
    receiver.connect(0, sender);
    warm_up(sender.rank, 0, receiver.rank, 1);
  }

  /// Checks the data at the moment when the receive completes.
  void transfer(TestProtocol protocol) {
    const int32_t receive = receiver.rank.receive({.context = protocol, .peer = 0}, kLong);
    sender.rank.poll();
    const int32_t send = sender.rank.send({.context = protocol, .peer = 1}, kLong);
    step_until([&] { return receiver.rank.status(receive) == StatusCode::Done; });
    check(receiver.rank.has_received(receive, kLong));
    step_until([&] { return sender.rank.is_clean() && receiver.rank.is_clean(); });
    check(sender.rank.status(send) == StatusCode::Done);
  }

  template <class Condition>
  void step_until(Condition done) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(20);
    while (!done()) {
      check(std::chrono::steady_clock::now() < deadline);
      sender.rank.engine.test();
      receiver.rank.engine.test();
    }
  }

  Side sender{0};
  Side receiver{1};
};

const Case kOvertaking("rails: neither a notification nor a last byte overtakes the data", [] {
  for (const TestProtocol protocol : {kPut, kPipeline}) {
    TwoRails pair;
    pair.transfer(protocol);
    check(pair.sender.late.writes() > 0);
  }
});

const Case kReads("rails: reads are not flushed", [] {
  TwoRails pair;
  pair.transfer(kGet);
  check(pair.sender.late.flushes == 0 && pair.receiver.late.flushes == 0);
});

const Case kFailedFlush("rails: a write that was acknowledged counts even if its flush fails", [] {
  TwoRails pair;
  pair.sender.late.flush_result = TSMPI_CLOSED;
  pair.transfer(kPut);
  // The rail would otherwise have been given up after its first two stripes.
  check(pair.sender.late.writes() > 2);
});

}  // namespace
}  // namespace tsmpi::test
