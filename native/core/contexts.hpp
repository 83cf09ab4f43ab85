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
  /// No operation can start on it. This is never undone.
  bool revoked = false;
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
    if (is_revoked(id)) revoked_--;
    contexts_.erase(id);
  }

  void revoke(uint32_t id) {
    if (!std::exchange(contexts_[id].revoked, true)) revoked_++;
  }
  [[nodiscard]] bool any_revoked() const { return revoked_ > 0; }
  [[nodiscard]] bool is_revoked(uint32_t id) const {
    if (!any_revoked()) [[likely]]
      return false;
    const Context* context = find(id);
    return context != nullptr && context->revoked;
  }

 private:
  std::unordered_map<uint32_t, Context> contexts_;
  size_t revoked_ = 0;
};

}  // namespace tsmpi
