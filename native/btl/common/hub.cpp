#include "btl/common/hub.hpp"

#include <poll.h>

#include <algorithm>

#include "util/transport_adapter.hpp"

namespace tsmpi::net {

/// A member's use of the shared transport. As it ends, it sees to those who sleep on that.
class Member::Turn {
 public:
  enum class Patience : uint8_t { Waits, Tries };

  /// A handler only ever tries: the holder may be waiting for a lock in `malloc` that it has.
  Turn(Member& member, Patience patience) : member_(member), hub_(*member.hub_) {
    if (patience == Patience::Waits && member.in_handler == 0) {
      hub_.gate.lock();
    } else if (!hub_.gate.try_lock()) {
      if (patience == Patience::Waits) member.put_off = 1;
      return;
    }
    member.has_turn_ = held_ = true;
    hub_.inner->in_handler = member.in_handler;
    hub_.inner->put_off = 0;
  }
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;

  ~Turn() {
    if (!held_) return;
    Member* sleeper = nullptr;
    for (const auto& [rank, other] : hub_.members) {
      if (other == &member_ || other->armed_ == Armed::No) continue;
      if (other->refused_at_.value_or(hub_.stirs) != hub_.stirs) {
        other->ring();
      } else {
        sleeper = other;
      }
    }
    if (sleeper != nullptr && !member_.arm_shared()) sleeper->ring();
    member_.put_off |= hub_.inner->put_off;
    member_.has_turn_ = false;
    hub_.gate.unlock();
  }

  explicit operator bool() const { return held_; }

 private:
  Member& member_;
  Hub& hub_;
  bool held_ = false;
};

Member::Member(std::shared_ptr<Hub> hub, int32_t rank)
    : tsmpi_transport{.version = TSMPI_TRANSPORT_VERSION,
                      .max_fragment_bytes = hub->inner->max_fragment_bytes,
                      .max_transfer_bytes = hub->inner->max_transfer_bytes,
                      .operations = &TransportAdapter<Member, Endpoint>::kOperations},
      hub_(std::move(hub)),
      rank_(rank) {
  descriptor = poller_.descriptor();
  poller_.add(bell_.descriptor(), EPOLLIN, nullptr);
  poller_.add(hub_->inner->descriptor, EPOLLIN, nullptr);
  const Turn turn(*this, Turn::Patience::Waits);
  hub_->members[rank] = this;
}

Member::~Member() {
  const Turn turn(*this, Turn::Patience::Waits);
  if (!finished_) {
    hub_->members.erase(rank_);
    hub_->broken = true;
  }
}

Member::Endpoint* Member::connect(ConstBytes address) {
  if (address.size() < sizeof(int32_t)) return nullptr;
  const auto rank = load<int32_t>(address.data());
  const ConstBytes rest = address.subspan(sizeof rank);
  const Turn turn(*this, Turn::Patience::Waits);
  tsmpi_endpoint* inner =
      hub_->inner->operations->connect(hub_->inner.get(), rest.data(), rest.size());
  if (inner == nullptr) return nullptr;
  hub_->notes.push_back({inner, {.kind = Kind::Greeting, .source = rank_, .destination = rank}});
  return &endpoints_.emplace_back(Endpoint{.inner = inner, .rank = rank});
}

tsmpi_result Member::send(Endpoint& endpoint, const void* header, ConstBytes payload,
                          bool solicited) {
  if (endpoint.ending) return TSMPI_CLOSED;
  const Turn turn(*this, Turn::Patience::Waits);
  if (!turn) return TSMPI_AGAIN;
  const tsmpi_result result =
      hub_->inner->operations->send(hub_->inner.get(), endpoint.inner, header, payload.data(),
                                    payload.size(), static_cast<int>(solicited));
  if (result == TSMPI_AGAIN) refused_at_ = hub_->stirs;
  return result;
}

tsmpi_result Member::register_memory(const tsmpi_memory& memory, tsmpi_registration& registration) {
  const Turn turn(*this, Turn::Patience::Waits);
  return hub_->inner->operations->register_memory(hub_->inner.get(), &memory, &registration);
}

void Member::release_memory(uint64_t handle) {
  // An event's handler releases during this member's turn.
  std::optional<Turn> turn;
  if (!has_turn_) turn.emplace(*this, Turn::Patience::Waits);
  hub_->inner->operations->release_memory(hub_->inner.get(), handle);
}

void Member::enqueue(Endpoint& endpoint, tsmpi_transfer& transfer) {
  endpoint.transfers++;
  errands_.push_back(safe::make<Errand>(transfer, &transfer, &endpoint, this).release());
  if (const Turn turn(*this, Turn::Patience::Waits); turn) issue_errands();
}

void Member::issue_errands() {
  const tsmpi_operations& shared = *hub_->inner->operations;
  for (Errand* errand : errands_) {
    errand->transfer.context = errand;
    const auto issue = errand->transfer.is_write != 0 ? shared.write : shared.read;
    issue(hub_->inner.get(), errand->endpoint->inner, &errand->transfer);
  }
  errands_.clear();
}

void Member::send_notes() {
  hub_->notes.remove_if([&](const Hub::Note& note) {
    return hub_->inner->operations->send(hub_->inner.get(), note.endpoint, &note.header, nullptr, 0,
                                         0) != TSMPI_AGAIN;
  });
}

bool Member::poll(const tsmpi_events& events) {
  events_ = &events;
  // A rank that talks to nobody here must not pay for the gate's cache line in each pass.
  constexpr uint32_t kPollsPerLook = 64;
  if (endpoints_.empty() && polls_++ % kPollsPerLook != 0) return take_pending();
  const Turn turn(*this, Turn::Patience::Tries);
  // Nothing joins the list during its turn, so what it then polls for itself comes in order.
  const bool moved = take_pending();
  if (!turn || hub_->broken) return moved;
  issue_errands();
  send_notes();
  if (!poll_shared()) return moved;
  hub_->stirs++;
  polls_ = 0;
  take_pending();
  return true;
}

bool Member::arm_shared() {
  if (hub_->broken) {
    // Nobody will take what it reports.
    poller_.remove(hub_->inner->descriptor);
    return true;
  }
  send_notes();
  const bool solicited_only =
      hub_->notes.empty() && std::ranges::none_of(hub_->members, [](const auto& entry) {
        return entry.second->armed_ == Armed::ForAll;
      });
  return hub_->inner->operations->arm(hub_->inner.get(), static_cast<int>(solicited_only)) != 0;
}

bool Member::arm(bool solicited_only) {
  const Turn turn(*this, Turn::Patience::Waits);
  if (!turn) return false;
  armed_ = solicited_only ? Armed::ForSolicited : Armed::ForAll;
  const bool may_have_room = refused_at_.value_or(hub_->stirs) != hub_->stirs;
  if (may_have_room) refused_at_.reset();
  return !may_have_room && pending_.empty() && errands_.empty() && arm_shared();
}

void Member::ring() {
  armed_ = Armed::No;
  bell_.ring();
}

void Member::disarm() {
  polls_ = 0;
  bell_.silence();
  const Turn turn(*this, Turn::Patience::Waits);
  if (!turn) return;
  armed_ = Armed::No;
  // Disarming makes the transport forget who wants room, so two such sleepers would keep each other
  // up.
  const bool others_sleep = std::ranges::any_of(
      hub_->members, [](const auto& entry) { return entry.second->armed_ != Armed::No; });
  pollfd shared{.fd = hub_->inner->descriptor, .events = POLLIN};
  if (others_sleep && ::poll(&shared, 1, 0) == 0) return;
  hub_->inner->operations->disarm(hub_->inner.get());
  hub_->stirs++;
}

tsmpi_result Member::shutdown() {
  if (finished_) return TSMPI_OK;
  const Turn turn(*this, Turn::Patience::Waits);
  const auto is_own = [&](const Hub::Note& note) { return note.header.source == rank_; };
  if (!std::exchange(leaving_, true)) {
    hub_->notes.remove_if(is_own);
    for (const Hub::Note& note : greetings_) say_farewell(note.endpoint, rank_, note.header.source);
  }
  send_notes();
  if (hub_->broken) return TSMPI_OK;
  if (std::ranges::any_of(hub_->notes, is_own)) {
    refused_at_ = hub_->stirs;
    return TSMPI_AGAIN;
  }
  if (hub_->members.size() == 1 &&
      hub_->inner->operations->shutdown(hub_->inner.get()) == TSMPI_AGAIN)
    return TSMPI_AGAIN;
  hub_->members.erase(rank_);
  finished_ = true;
  return TSMPI_OK;
}

}  // namespace tsmpi::net
