#include "btl/common/handshake.hpp"

#include <poll.h>

#include "btl/common/socket.hpp"
#include "util/random.hpp"

namespace tsmpi::net {
namespace {

/// "tsmpi" and the version of everything that follows on the socket.
constexpr uint64_t kMagic = 0x03'00'00'69'70'6d'73'74;
constexpr uint64_t kInitiator = 1;
constexpr uint64_t kListener = 2;
constexpr const char* kNotOfThisJob = "something else answers there";

}  // namespace

Handshake::Handshake(Descriptor socket, const Secret& secret, Key own)
    : socket_(std::move(socket)), secret_(secret), stage_(Stage::Connecting), key_(own) {}

Handshake::Handshake(Descriptor socket, const Secret& secret)
    : socket_(std::move(socket)), secret_(secret), stage_(Stage::AwaitsHello) {}

short Handshake::interest() const { return connected() ? POLLIN : POLLOUT; }

Handshake::Event Handshake::advance() {
  if (!connected()) return on_connected();
  // Reads no further than the end of this message, since the transport's data may follow it.
  auto* rest = reinterpret_cast<std::byte*>(&incoming_) + received_;
  const ssize_t count = ::recv(socket_.get(), rest, sizeof incoming_ - received_, 0);
  if (count < 0 && would_block(errno)) return Event::None;
  if (count <= 0) {
    fail("the connection was closed");
    return Event::HungUp;
  }
  received_ += static_cast<size_t>(count);
  if (received_ >= sizeof kMagic && incoming_.magic != kMagic) return fail(kNotOfThisJob);
  if (received_ < sizeof incoming_) return Event::None;
  received_ = 0;
  return on_message();
}

Handshake::Event Handshake::on_connected() {
  int error = 0;
  socklen_t length = sizeof error;
  ::getsockopt(socket_.get(), SOL_SOCKET, SO_ERROR, &error, &length);
  if (error != 0) return fail(describe_errno(error));
  stage_ = Stage::AwaitsChallenge;
  initiator_nonce_ = random_value<Secret>();
  return send({.key = key_, .nonce = initiator_nonce_}) ? Event::None : Event::Failed;
}

Handshake::Event Handshake::on_message() {
  switch (stage_) {
    case Stage::AwaitsHello:
      stage_ = Stage::AwaitsProof;
      key_ = incoming_.key;
      initiator_nonce_ = incoming_.nonce;
      listener_nonce_ = random_value<Secret>();
      return send({.nonce = listener_nonce_, .proof = proof_of(kListener)}) ? Event::None
                                                                            : Event::Failed;
    case Stage::AwaitsChallenge:
      listener_nonce_ = incoming_.nonce;
      return is_proof_of(kListener) ? Event::Authenticated : fail(kNotOfThisJob);
    case Stage::AwaitsProof:
      return is_proof_of(kInitiator) ? Event::Authenticated : fail(kNotOfThisJob);
    default: return incoming_.accepted != 0 ? Event::Accepted : Event::Declined;
  }
}

bool Handshake::commit() {
  stage_ = Stage::AwaitsDecision;
  return send({.proof = proof_of(kInitiator)});
}

bool Handshake::decide(bool accepts) { return send({.accepted = accepts ? 1U : 0U}); }

Secret Handshake::proof_of(uint64_t role) const {
  const auto half = [&](uint64_t which) {
    return siphash(secret_,
                   std::array{role, which, key_.peer, key_.rail, initiator_nonce_[0],
                              initiator_nonce_[1], listener_nonce_[0], listener_nonce_[1]});
  };
  return {half(0), half(1)};
}

/// Compares in constant time, so that timing reveals nothing about the proof.
bool Handshake::is_proof_of(uint64_t role) const {
  const Secret proof = proof_of(role);
  return ((proof[0] ^ incoming_.proof[0]) | (proof[1] ^ incoming_.proof[1])) == 0;
}

/// A new socket has room for the whole handshake, so a short write is a failure.
bool Handshake::send(Message message) {
  message.magic = kMagic;
  if (::send(socket_.get(), &message, sizeof message, MSG_NOSIGNAL) == sizeof message) return true;
  fail(describe_errno(errno));
  return false;
}

Handshake::Event Handshake::fail(std::string why) {
  failure_ = std::move(why);
  return Event::Failed;
}

}  // namespace tsmpi::net
