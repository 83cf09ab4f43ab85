#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <utility>

#include "btl/common/siphash.hpp"
#include "util/descriptor.hpp"

namespace tsmpi::net {

/// Names a connection: the id of the transport at its other end, and which of its rails it is.
struct Key {
  uint64_t peer = 0;
  uint64_t rail = 0;

  bool operator<(const Key& other) const {
    return std::pair(peer, rail) < std::pair(other.peer, other.rail);
  }
};

/// One end of the exchange in which both prove that they know the listener's secret. The secret is
/// never sent, and a recorded exchange cannot be replayed, since each end adds a nonce.
///
///   initiator: its id, the rail, a nonce
///   listener:  a nonce, its proof
///   initiator: its proof
///   listener:  whether it accepts the connection
class Handshake {
 public:
  enum class Event : uint8_t {
    None,
    Failed,
    HungUp,
    /// The other end belongs to the job. An initiator goes on with `commit`, a listener with
    /// `decide`.
    Authenticated,
    Accepted,
    Declined,
  };

  /// The initiator's end, on a socket that is still connecting. `own` holds its id and the rail.
  Handshake(Descriptor socket, const Secret& secret, Key own);
  /// The listener's end.
  Handshake(Descriptor socket, const Secret& secret);

  /// The events to poll the socket for.
  [[nodiscard]] short interest() const;
  [[nodiscard]] bool connected() const { return stage_ != Stage::Connecting; }
  [[nodiscard]] bool silent() const { return stage_ == Stage::AwaitsHello; }
  /// Call this when the socket reports one of those events.
  Event advance();
  bool commit();
  bool decide(bool accepts);

  /// The initiator's id, and the rail.
  [[nodiscard]] Key key() const { return key_; }
  [[nodiscard]] const std::string& failure() const { return failure_; }
  Descriptor& socket() { return socket_; }

 private:
  enum class Stage : uint8_t {
    Connecting,
    AwaitsChallenge,
    AwaitsDecision,
    AwaitsHello,
    AwaitsProof
  };

  struct Message {
    uint64_t magic;
    Key key;
    Secret nonce;
    Secret proof;
    uint64_t accepted;
  };

  Event on_connected();
  Event on_message();
  [[nodiscard]] Secret proof_of(uint64_t role) const;
  [[nodiscard]] bool is_proof_of(uint64_t role) const;
  bool send(Message message);
  Event fail(std::string why);

  Descriptor socket_;
  Secret secret_;
  Stage stage_;
  Key key_;
  Secret initiator_nonce_{};
  Secret listener_nonce_{};
  Message incoming_{};
  size_t received_ = 0;
  std::string failure_;
};

}  // namespace tsmpi::net
