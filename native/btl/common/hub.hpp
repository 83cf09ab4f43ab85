#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <variant>

#include "core/wire.hpp"
#include "tsmpi/transport.h"
#include "util/bytes.hpp"
#include "util/mpsc_queue.hpp"
#include "util/poller.hpp"
#include "util/ticket_lock.hpp"

// One transport, with its connections and its completion queue, shared by the ranks of a process.
//
// Each rank has a `Member`, which is a transport to its engine. One member at a time polls, and
// puts what is for the others on their pending lists. Hubs talk to each other too: a member greets
// every rank that it connects to, and is told when that one has shut down, since the connection
// lives on.
namespace tsmpi::net {

class Member;

/// Everything here is guarded by `gate`.
struct Hub {
  /// A greeting or a farewell that has yet to leave.
  struct Note {
    tsmpi_endpoint* endpoint;
    Header header;
  };

  explicit Hub(std::shared_ptr<tsmpi_transport> transport) : inner(std::move(transport)) {}

  TicketLock gate;
  const std::shared_ptr<tsmpi_transport> inner;
  /// By rank, until their shutdown has finished.
  safe::Map<int32_t, Member*> members;
  safe::List<Note> notes;
  /// Counts the times when a refused send may have got room.
  uint64_t stirs = 0;
  /// Set once a member has gone without shutting down, and left transfers to memory that is gone.
  bool broken = false;
};

class Member : public tsmpi_transport {
 public:
  /// The way to one rank.
  struct Endpoint {
    tsmpi_endpoint* inner;
    int32_t rank;
    uint32_t transfers = 0;
    /// Empty for a rank that has shut down.
    std::optional<safe::String> ending;
    bool reported = false;
  };

  Member(std::shared_ptr<Hub> hub, int32_t rank);
  Member(const Member&) = delete;
  Member& operator=(const Member&) = delete;
  ~Member();

  // The operations (hub.cpp)

  /// The address is the peer's rank in four bytes, and then the shared transport's address.
  Endpoint* connect(ConstBytes address);
  tsmpi_result send(Endpoint& endpoint, const void* header, ConstBytes payload, bool solicited);
  tsmpi_result register_memory(const tsmpi_memory& memory, tsmpi_registration& registration);
  void release_memory(uint64_t handle);
  void enqueue(Endpoint& endpoint, tsmpi_transfer& transfer);
  bool poll(const tsmpi_events& events);
  bool arm(bool solicited_only);
  void disarm();
  tsmpi_result shutdown();

 private:
  class Turn;

  /// A read or a write, as the shared transport gets it.
  struct Errand {
    tsmpi_transfer transfer;
    tsmpi_transfer* original;
    Endpoint* endpoint;
    Member* member;
  };

  struct Fragment {
    Header header;
    safe::Vector<std::byte> payload;
  };
  struct Completion {
    safe::Owned<Errand> errand;
    tsmpi_result result;
  };
  struct Ending {
    tsmpi_endpoint* inner;
    /// Nothing for all ranks behind the endpoint.
    std::optional<int32_t> rank;
    safe::String reason;
  };
  using Pending = std::variant<Fragment, Completion, Ending>;

  void issue_errands();
  void send_notes();
  /// Arms the shared transport for all members that are armed.
  bool arm_shared();
  void ring();

  // The shared transport's events (hub_events.cpp)

  bool poll_shared();
  int on_fragment(tsmpi_endpoint* from, const Header& header, ConstBytes payload);
  void say_farewell(tsmpi_endpoint* endpoint, int32_t from, int32_t to);
  void post(Pending pending);
  bool take_pending();
  void report_endings();

  const std::shared_ptr<Hub> hub_;
  const int32_t rank_;
  Poller poller_;
  EventFd bell_;
  LockFreeQueue<Pending> pending_;

  // Its engine's own.
  safe::List<Endpoint> endpoints_;
  safe::Vector<Errand*> errands_;
  const tsmpi_events* events_ = nullptr;
  uint32_t polls_ = 0;
  bool has_turn_ = false;
  bool finished_ = false;

  // Guarded by the hub's gate.
  enum class Armed : uint8_t { No, ForSolicited, ForAll } armed_ = Armed::No;
  /// The hub's `stirs` when a send was last refused.
  std::optional<uint64_t> refused_at_;
  safe::Vector<Hub::Note> greetings_;
  bool leaving_ = false;
};

}  // namespace tsmpi::net
