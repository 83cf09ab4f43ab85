// An engine with real protocols, whose peer sends whatever it likes between the rank's own calls.
#include "btl/common/transport_adapter.hpp"
#include "fuzz/input.hpp"
#include "test/rank.hpp"

namespace tsmpi::fuzz {
namespace {

constexpr size_t kMostRequests = 16;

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

void deliver(Engine& engine, Input& input) {
  const Header header{.kind = static_cast<FragmentKind>(input.byte()),
                      .flags = input.byte(),
                      .protocol = input.byte(),
                      .used_rtr = input.byte(),
                      .sequence = input.next<uint32_t>(),
                      .source = 1,
                      .origin = input.next<uint32_t>(),
                      .target = input.next<uint32_t>(),
                      .value = input.number()};
  const std::vector<int64_t> words = input.list<int64_t>();
  const ConstBytes front = std::as_bytes(std::span(words));
  std::vector<std::byte> payload(front.size() + input.next<uint16_t>());
  copy_bytes(payload.data(), front);
  engine.pml().on_fragment(header, payload);
}

void play(Input& input) {
  std::vector<std::vector<std::byte>> buffers;
  std::vector<std::vector<std::byte>> exposed;
  Sink sink;
  test::Rank rank(0, 2, sink);
  rank.connect(1, {}, false);
  Engine& engine = rank.engine;
  // Their ids are 1 and 2.
  for (const ElementCode element : {ElementCode::Int16, ElementCode::Float64})
    engine.windows().open(exposed.emplace_back(1000), 0, element, {0, 1}, 0);
  while (!input.empty()) {
    const uint8_t action = input.byte() % 8;
    if (action < 2 && buffers.size() < kMostRequests) {
      const MatchKey key{.context = input.byte() % rank.protocols, .peer = 1, .tag = input.byte()};
      const Bytes buffer = buffers.emplace_back(size_t{input.byte()} * 256);
      const auto id = static_cast<int32_t>(buffers.size());
      if (action == 0) engine.send(id, key, buffer, 0, input.byte() & 1);
      if (action == 1) engine.receive(id, key, buffer, 0, 0);
    } else if (action == 2) {
      engine.test();
    } else if (action == 3) {
      engine.abandon(input.byte());
    } else if (action == 4) {
      const uint8_t moods = input.byte();
      sink.is_full = (moods & 1) != 0;
      sink.is_out_of_memory = (moods & 2) != 0;
    } else {
      deliver(engine, input);
    }
  }
  engine.set_unreachable(1, "it has said enough");
}

}  // namespace
}  // namespace tsmpi::fuzz

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer calls it so.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t bytes) {
  tsmpi::fuzz::Input input(data, bytes);
  tsmpi::fuzz::play(input);
  return 0;
}
