#pragma once

#include <algorithm>
#include <chrono>
#include <deque>
#include <map>
#include <vector>

#include "test/rank.hpp"

namespace tsmpi::test {

/// The contexts of a `Rank`, named for the protocol that each uses. Only `put` starts at the
/// receiver.
enum TestProtocol : uint8_t { kGet, kCopy, kPut, kPipeline, kGetBySentinel };

using Kinds = std::vector<FragmentKind>;

/// Sits between an engine and a real transport. It records what is sent, and can make the transport
/// run out of room or of lockable memory.
class Tap : private tsmpi_operations {
 public:
  explicit Tap(tsmpi_transport& transport)
      : tsmpi_operations(*transport.operations), real_(*transport.operations) {
    transport.operations = this;
    // Fragments with a layout must pass through `send` too.
    transport.capabilities &= ~TSMPI_CAP_FILL;
    send = [](tsmpi_transport* self, tsmpi_endpoint* endpoint, const void* header,
              const void* payload, size_t bytes, int solicited) {
      Tap& tap = of(self);
      if (tap.is_full) return TSMPI_AGAIN;
      if (tap.delays) {
        const auto* first = static_cast<const std::byte*>(payload);
        tap.delayed_.push_back({.endpoint = endpoint,
                                .header = load<Header>(header),
                                .payload = {first, first + bytes}});
        return TSMPI_OK;
      }
      const tsmpi_result result = tap.real_.send(self, endpoint, header, payload, bytes, solicited);
      if (result == TSMPI_OK) tap.sent.push_back(load<Header>(header).kind);
      return result;
    };
    register_memory = [](tsmpi_transport* self, const tsmpi_memory* memory,
                         tsmpi_registration* registration) {
      Tap& tap = of(self);
      if (tap.registrations_left == 0) return TSMPI_NO_MEMORY;
      tap.registrations_left--;
      return tap.real_.register_memory(self, memory, registration);
    };
    poll = [](tsmpi_transport* self, const tsmpi_events* events) {
      Tap& tap = of(self);
      tsmpi_events own = *events;
      if (tap.delays_completions) {
        own.completed = [](void* /*context*/, tsmpi_transfer* transfer, tsmpi_result result) {
          delayed_completions.emplace_back(transfer, result);
        };
        tap.has_delayed_completions_ = true;
      } else if (std::exchange(tap.has_delayed_completions_, false)) {
        for (const auto& [transfer, result] : std::exchange(delayed_completions, {}))
          events->completed(events->context, transfer, result);
      }
      return tap.real_.poll(self, &own);
    };
  }
  Tap(const Tap&) = delete;
  Tap& operator=(const Tap&) = delete;
  ~Tap() = default;

  /// Passes on the fragments that have been delayed, and stops delaying.
  void release(tsmpi_transport& transport) {
    delays = false;
    for (const Delayed& fragment : std::exchange(delayed_, {}))
      check(send(&transport, fragment.endpoint, &fragment.header, fragment.payload.data(),
                 fragment.payload.size(), 1) == TSMPI_OK);
  }

  Kinds sent;
  /// Whether it accepts fragments but holds them back, so that RDMA overtakes them.
  bool delays = false;
  /// Whether reads and writes take effect, but their completion entries are held back. Only one tap
  /// at a time may do that.
  bool delays_completions = false;
  bool is_full = false;
  size_t registrations_left = SIZE_MAX;

 private:
  struct Delayed {
    tsmpi_endpoint* endpoint;
    Header header;
    std::vector<std::byte> payload;
  };

  static Tap& of(tsmpi_transport* transport) {
    return *const_cast<Tap*>(static_cast<const Tap*>(transport->operations));
  }

  const tsmpi_operations& real_;
  std::vector<Delayed> delayed_;
  bool has_delayed_completions_ = false;
  static inline std::vector<std::pair<tsmpi_transfer*, tsmpi_result>> delayed_completions;
};

/// An engine over shared memory that moves only when the test says so. Posting a receive and
/// sending an eager message do not poll, so a test can make any two fragments cross.
class SteppedRank {
 public:
  SteppedRank(int32_t index, int32_t size) : rank(index, size, transport) {}

  /// These two return the request's id. A message's bytes depend on its length and its tag.
  int32_t send(const MatchKey& key, size_t bytes, int32_t flags = 0) {
    const Bytes data = buffers_.emplace_back(contents(bytes, key.tag));
    engine.send(last_id(), key, data, 0, flags);
    return note_result();
  }
  int32_t receive(const MatchKey& key, size_t capacity) {
    const Bytes buffer = buffers_.emplace_back(capacity, kUntouched);
    engine.receive(last_id(), key, buffer, 0, 0);
    return note_result();
  }
  /// Starts cancelling a receive, without waiting for the peer as `Engine::cancel` would.
  void cancel(int32_t id) {
    engine.pml().abandon(*engine.main_thread().find(id), StatusCode::Cancelled);
  }

  /// Makes progress until nothing happens. Returns whether anything did.
  bool poll() {
    bool any = false;
    while (engine.progress()) any = true;
    return any;
  }

  const Completion& completion(int32_t id) {
    for (const Completion& entry : rank.client.take()) completions_[entry.request] = entry;
    return completions_.at(id);
  }
  StatusCode status(int32_t id) { return completion(id).status; }

  /// Whether the receive has got this message, and has left the rest of its buffer alone.
  bool has_received(int32_t id, size_t bytes, int64_t tag = 0) {
    std::vector<std::byte> expected = contents(bytes, tag);
    expected.resize(buffer(id).size(), kUntouched);
    const Completion& entry = completion(id);
    return entry.status == StatusCode::Done && entry.bytes == bytes && entry.tag == tag &&
           buffer(id) == expected;
  }
  bool is_untouched(int32_t id) {
    return std::ranges::all_of(buffer(id), [](std::byte byte) { return byte == kUntouched; });
  }

  /// The kinds of the fragments that it has sent since the last call.
  Kinds take_sent() { return std::exchange(tap.sent, {}); }
  /// Whether no request and no registration is left.
  bool is_clean() { return engine.pml().idle() && engine.read_counter(Counter::PinnedBytes) == 0; }

  Route route_to(SteppedRank& peer) const { return rank.route_to(peer.transport.address(), false); }

  static constexpr shm::Options kOptions{.max_peers = 4, .ring_bytes = 256 << 10};

  shm::Transport transport{kOptions};
  Tap tap{transport};
  Rank rank;
  Engine& engine = rank.engine;

 private:
  static constexpr std::byte kUntouched{0xff};

  static std::vector<std::byte> contents(size_t bytes, int64_t tag) {
    std::vector<std::byte> data(bytes);
    for (size_t index = 0; index < bytes; index++)
      data[index] = static_cast<std::byte>((index + bytes + static_cast<size_t>(tag)) % 251);
    return data;
  }

  [[nodiscard]] int32_t last_id() const { return static_cast<int32_t>(buffers_.size()); }
  const std::vector<std::byte>& buffer(int32_t id) {
    return buffers_.at(static_cast<size_t>(id) - 1);
  }
  int32_t note_result() {
    completions_[last_id()] = rank.client.completion_at(static_cast<size_t>(SharedBlock::Result));
    return last_id();
  }

  std::deque<std::vector<std::byte>> buffers_;
  std::map<int32_t, Completion> completions_;
};

/// Exchanges a message each way, so that the transport has connected before a test counts
/// fragments. Each index is the rank's in the other's table.
inline void warm_up(SteppedRank& one, int32_t one_index, SteppedRank& other, int32_t other_index) {
  constexpr uint32_t kContext = 99;
  const MatchKey to_other{.context = kContext, .peer = other_index};
  const MatchKey to_one{.context = kContext, .peer = one_index};
  const int32_t there = other.receive(to_one, 0);
  const int32_t back = one.receive(to_other, 0);
  one.send(to_other, 0);
  other.send(to_one, 0);
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(20);
  while (other.status(there) != StatusCode::Done || one.status(back) != StatusCode::Done) {
    check(std::chrono::steady_clock::now() < deadline);
    one.engine.test();
    other.engine.test();
  }
  one.take_sent();
  other.take_sent();
}

/// Rank 0 sends, and rank 1 receives.
struct SteppedPair {
  struct Options {
    uint64_t credit_bytes = UINT64_MAX;
    /// By protocol. Empty for none.
    std::vector<int32_t> fallbacks;
    /// Whether the sender behaves as if it had a driver, and so takes RTRs.
    bool can_answer = true;
    std::chrono::nanoseconds max_rts_delay{0};
  };

  SteppedPair() : SteppedPair(Options()) {}
  explicit SteppedPair(const Options& options) {
    const auto connect = [&](SteppedRank& from, int32_t index, SteppedRank& to) {
      Route route = from.route_to(to);
      route.credit_bytes = options.credit_bytes;
      route.max_rts_delay = options.max_rts_delay;
      from.engine.pml().set_can_answer(options.can_answer);
      if (!options.fallbacks.empty()) route.fallbacks = options.fallbacks;
      from.engine.set_route(index, std::move(route));
    };
    connect(sender, 1, receiver);
    connect(receiver, 0, sender);
    warm_up(sender, 0, receiver, 1);
  }

  int32_t send(uint32_t context, size_t bytes, int64_t tag = 0, int32_t flags = 0) {
    return sender.send({.context = context, .peer = 1, .tag = tag}, bytes, flags);
  }
  int32_t receive(uint32_t context, size_t capacity, int64_t tag = 0) {
    return receiver.receive({.context = context, .peer = 0, .tag = tag}, capacity);
  }

  /// Polls both until neither has anything to do.
  void run() {
    for (bool moved = true; moved;) {
      moved = sender.poll();
      moved |= receiver.poll();
    }
  }

  bool is_clean() { return sender.is_clean() && receiver.is_clean(); }

  SteppedRank sender{0, 2};
  SteppedRank receiver{1, 2};
};

/// The lengths of an eager message and of a rendezvous one.
constexpr size_t kShort = 512;
constexpr size_t kLong = 100'000;

inline size_t count(const Kinds& kinds, FragmentKind kind) {
  return static_cast<size_t>(std::ranges::count(kinds, kind));
}

}  // namespace tsmpi::test
