#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "core/contexts.hpp"
#include "core/peers.hpp"
#include "memory/heap.hpp"
#include "sched/plan.hpp"

namespace tsmpi {

/// The two plans of a rendezvous protocol. All ranks number their protocols alike.
struct Protocol {
  std::shared_ptr<const Plan> sender;
  std::shared_ptr<const Plan> receiver;
  bool starts_at_receiver = false;
  /// Whether either side registers memory, which a buffer with a layout does not allow.
  bool registers = false;
  uint64_t messages_sent = 0;
};

/// The rendezvous protocols that TypeScript has compiled, and the choice among them for a message.
class Protocols {
 public:
  Protocols(const Heap& heap, Contexts& contexts) : heap_(heap), contexts_(contexts) {}

  /// Throws unless exactly one of its two sides starts the protocol.
  void add(Protocol protocol);
  /// Gives a context a table that takes precedence over the routes'. An empty table removes it.
  void set_table(uint32_t context, ProtocolTable table);
  /// Throws if a table names a protocol that does not exist. With `may_defer`, an entry may be
  /// `kNoProtocol`. Extends the last entry to every length.
  void check_table(ProtocolTable& table, bool may_defer);
  /// `is_exchange` says that about as many bytes are on their way to this rank.
  [[nodiscard]] uint16_t choose(const Peer& peer, const Request& request, bool is_exchange) const;
  /// The first of a protocol and its chain of fallbacks that registers no memory, or `kNoProtocol`.
  [[nodiscard]] int32_t without_registration(const Peer& peer, int32_t protocol) const;

  /// Whether any table names a protocol that starts at the receiver.
  [[nodiscard]] bool uses_rtr() const { return uses_rtr_; }
  [[nodiscard]] const std::vector<Protocol>& all() const { return protocols_; }
  [[nodiscard]] size_t size() const { return protocols_.size(); }
  Protocol& operator[](size_t index) { return protocols_[index]; }
  const Protocol& operator[](size_t index) const { return protocols_[index]; }

 private:
  const Heap& heap_;
  Contexts& contexts_;
  std::vector<Protocol> protocols_;
  bool uses_rtr_ = false;
};

}  // namespace tsmpi
