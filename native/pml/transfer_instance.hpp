#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "core/peers.hpp"
#include "memory/registration_cache.hpp"
#include "sched/plan_instance.hpp"

namespace tsmpi {

/// Part of the message's buffer, registered with each of the route's transports.
struct Region {
  Bytes bytes;
  /// Null where it is not registered.
  std::array<RegistrationCache::Entry*, kMaxRouteTransports> entries{};
};

/// One execution of one side of a rendezvous protocol, for a whole message or for a chunk of it.
/// `in_flight`, `status` and `aborted` are kept only in the root.
struct TransferInstance : PlanInstance {
  Peer* peer = nullptr;
  /// The message's buffer, or this chunk of it, or the whole buffer of a receive that sends an RTR.
  /// If the root has a `layout`, it is only a range of positions, as `Buffer::span` is.
  Bytes buffer;
  Layout layout;
  /// With a `layout`: the fragment at `packed_position`, kept while the transport has no room for
  /// it. Without one: a contiguous copy of the message, if `use_layout` has made one.
  Block packed;
  uint64_t packed_position = 0;
  uint64_t packed_bytes = 0;
  /// The instance for the whole message. That is this one, unless it is a chunk of the step `loop`.
  TransferInstance* root = nullptr;
  StepState* loop = nullptr;
  safe::Vector<TransferInstance*> chunks;
  safe::Vector<Region> regions;
  /// The byte that a sentinel has overwritten, and its previous value.
  std::byte* sentinel = nullptr;
  std::byte beneath_sentinel{};
  /// Whether a watch has seen that byte change.
  bool sentinel_changed = false;
  /// The announce step, while it is ready and its request waits in the send queue.
  StepState* announce_step = nullptr;
  /// It starts no more steps, but keeps its registrations for as long as the peer may use them.
  bool aborted = false;
  /// Its part of `TransferExecutor::receiving_bytes`.
  uint64_t receiving_bytes = 0;

  [[nodiscard]] bool stopped() const {
    return root->status != StatusCode::Pending || root->aborted;
  }
  /// The whole message, through which every access to its bytes goes.
  [[nodiscard]] Buffer message() const { return {.span = root->buffer, .layout = root->layout}; }
  [[nodiscard]] uint64_t offset() const {
    return static_cast<uint64_t>(buffer.data() - root->buffer.data());
  }
};

/// The instance of a step that belongs to a protocol's plan.
inline TransferInstance& transfer_of(const StepState& step) {
  return static_cast<TransferInstance&>(*step.instance);
}

/// The root instance of a send or a receive that has one.
inline TransferInstance& transfer_of(const Request& request) {
  return static_cast<TransferInstance&>(*request.instance);
}

/// The region that the step's first operand names, or null.
inline Region* region_of(const StepState& step) {
  safe::Vector<Region>& regions = transfer_of(step).regions;
  return step.size(0) < regions.size() ? &regions[step.size(0)] : nullptr;
}

// Where a read's or a write's operands are.
constexpr size_t kLocalOffset = 1;
constexpr size_t kLength = 2;
constexpr size_t kRemoteOffset = 3;
constexpr size_t kRemoteAddress = 4;
constexpr size_t kRemoteLength = 5;
constexpr size_t kRemoteKeys = 6;

/// The registered bytes that a read or write names, if its region is live and both ends fit.
inline std::optional<Bytes> local_bytes(const StepState& step) {
  const Region* region = region_of(step);
  const uint64_t offset = step.size(kLocalOffset);
  const uint64_t length = step.size(kLength);
  if (region == nullptr || !fits(offset, length, region->bytes.size()) ||
      !fits(step.size(kRemoteOffset), length, step.size(kRemoteLength))) {
    return {};
  }
  return region->bytes.subspan(offset, length);
}

/// The operands of a step from `first` on, as a control message carries them.
class Words {
 public:
  Words(const StepState& step, size_t first) {
    for (size_t index = first; index < step.spec->operands.size(); index++)
      push(step.operand(index));
  }

  void push(int64_t word) { words_[count_++] = word; }
  [[nodiscard]] ConstBytes bytes() const { return std::as_bytes(std::span(words_).first(count_)); }

 private:
  /// A chunk's notification has one more word, the chunk's length.
  std::array<int64_t, kMaxNoticeWords + 1> words_;
  size_t count_ = 0;
};

}  // namespace tsmpi
