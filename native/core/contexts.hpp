#pragma once

#include <cstdint>
#include <memory>
#include <unordered_map>
#include <utility>
#include <vector>

#include "core/peers.hpp"

namespace tsmpi {

/// A matching context. Each communicator has several, so that its kinds of traffic never match each
/// other.
struct Context {
  /// The process index of each member, by rank. A communicator's contexts share one list.
  using Members = std::shared_ptr<const std::vector<int32_t>>;

  Members members;
  /// Takes precedence over the routes' tables, unless it is empty.
  ProtocolTable protocols;
  OnLoss on_loss = OnLoss::Nothing;
  /// `Pending` while it is open. Otherwise no operation can start on it, and each fails with this
  /// status. That is never undone.
  StatusCode closed = StatusCode::Pending;
  /// The member whose loss has closed it, or has yet to be acknowledged. Otherwise negative.
  int32_t lost_member = -1;
};

/// The contexts that this rank has a record of, by id.
///
/// Matching needs only the id, so a short message looks nothing up here, and a message may arrive
/// before its context has been added.
class Contexts {
 public:
  /// Creates the record, without members, if there is none.
  Context& operator[](uint32_t id) { return contexts_[id]; }
  /// Null if there is no record. A private context has that of its ordinary one.
  [[nodiscard]] const Context* find(uint32_t id) const {
    const auto found = contexts_.find(id & ~(uint32_t{1} << kPrivateContextShift));
    return found != contexts_.end() ? &found->second : nullptr;
  }
  void remove(uint32_t id) {
    if (is_closed(id)) closed_--;
    contexts_.erase(id);
  }

  /// Calls `visit(id, context)` for each record. It must add and remove none.
  template <class Visit>
  void for_each(Visit visit) {
    for (auto& [id, context] : contexts_) visit(id, context);
  }

  void close(uint32_t id, StatusCode status) {
    if (std::exchange(contexts_[id].closed, status) == StatusCode::Pending) closed_++;
  }
  [[nodiscard]] bool any_closed() const { return closed_ > 0; }
  [[nodiscard]] bool is_closed(uint32_t id) const {
    return any_closed() && refusal(id).status != StatusCode::Pending;
  }
  /// How an operation on a closed context ends. A private context is closed by itself.
  [[nodiscard]] Completion refusal(uint32_t id) const {
    const auto found = contexts_.find(id);
    if (found == contexts_.end()) return {.status = StatusCode::Pending, .peer = -1};
    return {.status = found->second.closed, .peer = found->second.lost_member};
  }

  /// Whether any context has lost a member. If none has, wildcards need no look-up.
  [[nodiscard]] bool has_losses() const { return has_losses_; }
  void note_loss(Context& context, int32_t member) {
    context.lost_member = member;
    has_losses_ = true;
  }
  /// The lost member because of which a wildcard fails on this context, or a negative number.
  [[nodiscard]] int32_t unacknowledged_loss(uint32_t id) const {
    return has_losses_ ? refusal(id).peer : -1;
  }

 private:
  std::unordered_map<uint32_t, Context> contexts_;
  size_t closed_ = 0;
  bool has_losses_ = false;
};

}  // namespace tsmpi
