// An engine with real protocols, whose peers send whatever they like between the rank's own calls.
#include <array>
#include <utility>

#include "btl/common/transport_adapter.hpp"
#include "fuzz/input.hpp"
#include "osc/window_wire.hpp"
#include "test/rank.hpp"

namespace tsmpi::fuzz {
namespace {

constexpr int32_t kMostRequests = 16;
constexpr size_t kWindowBytes = 1000;
constexpr int32_t kPeers = 2;

/// Takes all that is sent, and touches each byte that a real transport would.
class Sink : public tsmpi_transport {
 public:
  Sink()
      : tsmpi_transport{.version = TSMPI_TRANSPORT_VERSION,
                        .descriptor = -1,
                        .max_fragment_bytes = 1 << 16,
                        .max_transfer_bytes = UINT64_MAX,
                        .operations = &TransportAdapter<Sink, Sink>::kOperations} {}

  Sink* connect(ConstBytes /*address*/) { return this; }
  tsmpi_result send(Sink& /*peer*/, const void* /*header*/, ConstBytes payload,
                    bool /*solicited*/) {
    if (is_full) return TSMPI_AGAIN;
    last_.assign(payload.begin(), payload.end());
    return TSMPI_OK;
  }
  tsmpi_result register_memory(const tsmpi_memory& memory, tsmpi_registration& registration) {
    return is_out_of_memory ? TSMPI_NO_MEMORY : registrations_.add(memory, registration);
  }
  void release_memory(uint64_t handle) { registrations_.release(handle); }
  void enqueue(Sink& /*peer*/, tsmpi_transfer& transfer) { transfers_.push(transfer); }
  bool poll(const tsmpi_events& events) {
    if (!transfers_.empty()) {
      std::memset(transfers_.front().local, 0, transfers_.front().bytes);
      transfers_.complete_front(events, is_out_of_memory ? TSMPI_DENIED : TSMPI_OK);
    }
    return false;
  }
  static bool arm(bool /*solicited_only*/) { return true; }
  void disarm() {}
  static tsmpi_result shutdown() { return TSMPI_OK; }

  bool is_full = false;
  bool is_out_of_memory = false;

 private:
  PrivateKeyTable registrations_;
  TransferQueue transfers_;
  std::vector<std::byte> last_;
};

int32_t any_peer(Input& input) { return 1 + input.byte() % kPeers; }

/// The payload is some words, and then so many zeros.
void deliver(Engine& engine, Input& input) {
  const Header header{.kind = static_cast<FragmentKind>(input.byte()),
                      .flags = input.byte(),
                      .protocol = input.byte(),
                      .used_rtr = input.byte(),
                      .sequence = input.next<uint32_t>(),
                      .source = any_peer(input),
                      .origin = input.next<uint32_t>(),
                      .target = input.next<uint32_t>(),
                      .value = input.number()};
  const std::vector<int64_t> words = input.list<int64_t>();
  const ConstBytes front = std::as_bytes(std::span(words));
  std::vector<std::byte> payload(front.size() + input.next<uint16_t>());
  copy_bytes(payload.data(), front);
  engine.pml().on_fragment(header, payload);
}

Action any_action(Input& input) {
  constexpr int kKinds = static_cast<int>(AccessKind::CompareSwap) + 1;
  return {.kind = static_cast<AccessKind>(input.byte() % kKinds),
          .operation = static_cast<OperatorCode>(input.byte()),
          .is_exclusive = input.byte() % 2 != 0};
}

/// An access whose header and payload agree on its length, which `deliver` seldom achieves.
void deliver_access(Engine& engine, Input& input, uint32_t window) {
  const int32_t source = any_peer(input);
  const Action action = any_action(input);
  const std::vector<int64_t> offsets = input.list<int64_t>();
  Header header{.kind = FragmentKind::Access,
                .sequence = input.byte(),
                .source = source,
                .origin = static_cast<uint32_t>(source),
                .target = window,
                .value = std::ssize(offsets)};
  write_action(header, action);
  std::vector<std::byte> payload(
      offsets.size() * (sizeof(int64_t) + action.data_bytes(header.sequence)),
      static_cast<std::byte>(input.byte()));
  copy_bytes(payload.data(), std::as_bytes(std::span(offsets)));
  engine.pml().on_fragment(header, payload);
}

/// A valid sum into one element of eight bytes. On a window of floats it needs the update lock.
void deliver_sum(Engine& engine, Input& input, uint32_t window) {
  const int32_t source = any_peer(input);
  Header header{.kind = FragmentKind::Access,
                .sequence = sizeof(uint64_t),
                .source = source,
                .origin = static_cast<uint32_t>(source),
                .target = window,
                .value = 1};
  write_action(header, {.kind = AccessKind::Accumulate, .operation = OperatorCode::Sum});
  const uint64_t element = input.byte() % (kWindowBytes / sizeof(uint64_t));
  const std::array<uint64_t, 2> payload{element * sizeof(uint64_t), input.next<uint64_t>()};
  engine.pml().on_fragment(header, std::as_bytes(std::span(payload)));
}

/// A fragment of flow control or of a window, with the right addresses and any other fields.
void deliver_control(Engine& engine, Input& input, uint32_t window) {
  constexpr std::array kKinds{FragmentKind::Credit, FragmentKind::AccessReply, FragmentKind::Lock,
                              FragmentKind::LockReply, FragmentKind::Unlock};
  const int32_t source = any_peer(input);
  const FragmentKind kind = kKinds[input.byte() % kKinds.size()];
  // Flow control has only a few messages.
  const int flag_values = kind == FragmentKind::Credit ? 6 : 256;
  const Header header{.kind = kind,
                      .flags = static_cast<uint8_t>(input.byte() % flag_values),
                      .source = source,
                      .origin = static_cast<uint32_t>(source),
                      .target = window,
                      .value = input.number()};
  engine.pml().on_fragment(header, std::vector<std::byte>(8 * size_t{input.byte()}));
}

/// The rank's own calls, which give a peer's fragments something to answer.
class Scenario {
 public:
  explicit Scenario(Input& input) : input_(input) {
    // A call that waits for a lock returns at once, and leaves its request to be answered.
    engine_.main_thread().wait_timeout_ms = 0;
    for (int32_t peer = 1; peer <= kPeers; peer++) {
      Route route = rank_.route_to({}, false);
      // A few short messages fill a window, and the reserve does not suffice for both peers.
      route.credit_bytes = 2048;
      route.max_credit_bytes = 8192;
      route.reserve_credit_bytes = 6144;
      engine_.set_route(peer, std::move(route));
    }
    // Their ids count from 1.
    for (const ElementCode element :
         {ElementCode::Int16, ElementCode::Float64, ElementCode::Int64}) {
      Window& window = engine_.windows().open(allocate(kWindowBytes), 0, element, {0, 1, 2}, 0);
      targets_.push_back(&engine_.windows().connect(window, 1, {.window = window.id}));
    }
  }

  void play() {
    while (!input_.empty()) step();
    for (int32_t peer = 1; peer <= kPeers; peer++)
      engine_.set_unreachable(peer, "it has said enough");
  }

 private:
  Bytes allocate(size_t bytes) { return buffers_.emplace_back(bytes); }
  Target& any_target() { return *targets_[input_.byte() % targets_.size()]; }

  void step() {
    switch (input_.byte() % 18) {
      case 0: return start_message(true);
      case 1: return start_message(false);
      case 2: return static_cast<void>(engine_.test());
      case 3: return static_cast<void>(engine_.abandon(input_.byte()));
      case 4: return change_transport();
      case 5: return start_access();
      case 6: return change_lock();
      case 7: return deliver_access(engine_, input_, any_target().window->id);
      case 8: return engine_.set_unreachable(any_peer(input_), "it has died");
      case 9: return engine_.revoke(input_.byte() % rank_.protocols);
      case 10:
      case 11:
      case 12: return deliver_control(engine_, input_, any_target().window->id);
      case 13: return change_update_lock();
      case 14: return deliver_sum(engine_, input_, any_target().window->id);
      default: return deliver(engine_, input_);
    }
  }

  void start_message(bool sends) {
    if (requests_ == kMostRequests) return;
    const MatchKey key{
        .context = input_.byte() % rank_.protocols, .peer = any_peer(input_), .tag = input_.byte()};
    const Bytes buffer = allocate(size_t{input_.byte()} * 256);
    if (sends) return engine_.send(++requests_, key, buffer, 0, input_.byte() & 1);
    engine_.receive(++requests_, key, buffer, 0, 0);
  }

  void change_transport() {
    const uint8_t faults = input_.byte();
    sink_.is_full = (faults & 1) != 0;
    sink_.is_out_of_memory = (faults & 2) != 0;
  }

  /// It may need several fragments.
  void start_access() {
    if (requests_ == kMostRequests) return;
    Target& target = any_target();
    const Action action = any_action(input_);
    const uint64_t block_bytes = 8 * (1 + uint64_t{input_.byte()});
    const Blocks blocks{
        .block_bytes = block_bytes, .count = 1 + uint64_t{input_.byte()}, .stride = block_bytes};
    engine_.send_access(target, {.action = action,
                                 .blocks = blocks,
                                 .data = {allocate(action.data_bytes(blocks.bytes()))},
                                 .result = {allocate(action.has_result() ? blocks.bytes() : 0)}});
    engine_.flush_window(++requests_, target);
  }

  void change_lock() {
    Target& target = any_target();
    const uint8_t choice = input_.byte();
    if ((choice & 1) != 0) return engine_.unlock_window(target, (choice & 2) != 0);
    if (!std::exchange(has_asked_for_lock_, true)) engine_.lock_window(target, (choice & 2) != 0);
  }

  /// A peer on this host takes or frees the lock through its mapping. While it holds it, accesses
  /// go to the backlog.
  void change_update_lock() {
    const ControlBlock control = any_target().window->control;
    control.update_lock().store(input_.byte() % 2 == 0 ? 0 : any_peer(input_) + 1);
  }

  Input& input_;
  std::vector<std::vector<std::byte>> buffers_;
  Sink sink_;
  test::Rank rank_{0, 1 + kPeers, sink_};
  Engine& engine_ = rank_.engine;
  std::vector<Target*> targets_;
  int32_t requests_ = 0;
  bool has_asked_for_lock_ = false;
};

}  // namespace
}  // namespace tsmpi::fuzz

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer calls it so.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t bytes) {
  tsmpi::fuzz::Input input(data, bytes);
  tsmpi::fuzz::Scenario(input).play();
  return 0;
}
