#pragma once

#include <cstddef>
#include <span>
#include <string_view>
#include <utility>

#include "tsmpi/transport.h"
#include "util/descriptor.hpp"
#include "util/safe_containers.hpp"

// The life of an endpoint, which is the same in every transport.
//
// An endpoint is created when this rank connects to a peer, or the peer to this rank. Any call may
// find that it has ended, but events are raised only inside `poll`. So the call marks it as
// pending, and the next `poll` fails its transfers and reports it closed.
namespace tsmpi {

/// The base of each transport's endpoint.
class EndpointState {
 public:
  /// Notes that the connection is over. Only the first call counts. An empty reason means that the
  /// peer has shut down.
  void end(std::string_view reason, std::string_view detail = {}) {
    if (std::exchange(ended_, true)) return;
    reason_ = reason;
    append_detail(detail);
  }

  /// Describing the error takes `malloc`, so that is left to `report_closed`, which a signal
  /// handler then must not call.
  void end_with_errno(std::string_view reason, int error_number) {
    if (!ended_) error_number_ = error_number;
    end(reason);
  }

  /// The peer has shut down, which explains any failure that was noted earlier.
  void end_gracefully() {
    ended_ = true;
    reason_.clear();
    error_number_ = 0;
  }

  [[nodiscard]] bool ended() const { return ended_; }
  [[nodiscard]] std::string_view reason() const { return reason_; }

  /// Raises the `closed` event, if the engine holds this endpoint and has not had it yet.
  [[gnu::noinline]] void report_closed(const tsmpi_events& events, tsmpi_endpoint* handle) {
    if (!std::exchange(connected, false)) return;
    if (error_number_ != 0) append_detail(describe_errno(std::exchange(error_number_, 0)));
    events.closed(events.context, handle, reason_.empty() ? nullptr : reason_.c_str());
  }

 private:
  template <class Key, class Endpoint>
  friend class EndpointTable;

  void append_detail(std::string_view detail) {
    if (!detail.empty()) reason_.append(" (").append(detail).append(")");
  }

  safe::String reason_;
  int error_number_ = 0;
  bool ended_ = false;
  bool pending_ = false;

 public:
  /// Whether the engine holds this endpoint and has not been told that it is closed.
  bool connected = false;
};

/// A transport's endpoints by key, and the list of those that `poll` has work for.
template <class Key, class Endpoint>
class EndpointTable {
 public:
  /// The arguments are for the constructor of a new endpoint. Endpoints never move.
  template <class... Arguments>
  Endpoint& find_or_add(const Key& key, Arguments&... arguments) {
    return all_.try_emplace(key, arguments...).first->second;
  }

  /// Hands an endpoint to the engine, as the result of `connect`.
  Endpoint* connect(Endpoint& endpoint) {
    endpoint.connected = true;
    if (endpoint.ended()) mark_pending(endpoint);
    return &endpoint;
  }

  /// Passes on the result of a send, and makes sure that `closed` follows TSMPI_CLOSED.
  tsmpi_result after_send(Endpoint& endpoint, tsmpi_result result) {
    if (result == TSMPI_CLOSED) [[unlikely]]
      mark_pending(endpoint);
    return result;
  }

  void mark_pending(Endpoint& endpoint) {
    if (!std::exchange(state_of(endpoint).pending_, true)) pending_.push_back(&endpoint);
  }

  /// Calls `progress` with each pending endpoint, which stays pending if that returns true. Any
  /// that are marked meanwhile wait for the next call.
  template <class Progress>
  void progress_pending(Progress progress) {
    const size_t count = pending_.size();
    size_t kept = 0;
    for (size_t index = 0; index < count; index++) {
      Endpoint& endpoint = *pending_[index];
      const bool stays = progress(endpoint);
      state_of(endpoint).pending_ = stays;
      if (stays) pending_[kept++] = &endpoint;
    }
    pending_.erase(pending_.begin() + static_cast<ptrdiff_t>(kept),
                   pending_.begin() + static_cast<ptrdiff_t>(count));
  }

  [[nodiscard]] std::span<Endpoint* const> pending() const { return pending_; }
  [[nodiscard]] safe::Map<Key, Endpoint>& all() { return all_; }

 private:
  static EndpointState& state_of(Endpoint& endpoint) { return endpoint; }

  safe::Map<Key, Endpoint> all_;
  safe::Vector<Endpoint*> pending_;
};

}  // namespace tsmpi
