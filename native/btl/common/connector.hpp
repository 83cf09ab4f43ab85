#pragma once

#include <functional>
#include <list>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <thread>
#include <vector>

#include "btl/common/connect_attempt.hpp"
#include "util/mpsc_queue.hpp"
#include "util/threads.hpp"

namespace tsmpi::net {

struct ConnectorOptions {
  std::vector<Descriptor> listeners;
  /// For each address that it was to listen on. 0 where it does not.
  std::vector<uint16_t> ports;
  std::chrono::milliseconds timeout{0};
  /// For a connection that has been made.
  std::chrono::milliseconds link_timeout{0};
  /// Of more clients than this that have yet to prove themselves, the oldest silent one is dropped.
  size_t max_unauthenticated = 0;
  /// Follows the addresses in the reason for a failure.
  std::string advice;
};

/// A connection, or the reason why there will be none. There is one for each key at the most.
struct Connection {
  Key key;
  Descriptor socket;
  safe::String failure;
};

/// Makes the connections of one transport, in both directions, with members of the job alone.
///
/// It has a thread of its own, so that a peer can connect while this rank computes, and so that a
/// stranger never takes any of the rank's time.
class Connector {
 public:
  explicit Connector(ConnectorOptions options);
  Connector(const Connector&) = delete;
  Connector& operator=(const Connector&) = delete;
  ~Connector() { stop(); }

  /// How a `Target` that names this connector starts. It holds the secret.
  [[nodiscard]] std::string identity() const;
  [[nodiscard]] const std::vector<uint16_t>& ports() const { return options_.ports; }

  [[nodiscard]] std::chrono::milliseconds link_timeout() const { return options_.link_timeout; }

  void connect(Target target) { requests_.post(std::move(target)); }
  [[nodiscard]] Mailbox<Connection>& results() { return results_; }
  /// Ends the thread, and closes the listeners.
  void stop();

 private:
  struct Client {
    Handshake handshake;
    Clock::time_point deadline;
  };

  void run();
  /// Returns false when told to stop.
  bool take_requests();
  /// Drops what has run out of time, and returns when to look again.
  Clock::time_point run_timers();
  void wait(Clock::time_point until);
  void accept(const Descriptor& listener);
  void serve(Client& client);
  void finish(Connection connection);

  ConnectorOptions options_;
  const uint64_t id_;
  const Secret secret_;
  /// An empty one tells the thread to stop.
  Mailbox<std::optional<Target>> requests_;
  Mailbox<Connection> results_;

  // The thread's own.
  std::map<Key, ConnectAttempt> attempts_;
  std::list<Client> clients_;
  std::set<Key> finished_;
  /// Out of descriptors, a listener stays readable, and is left alone for a while.
  Clock::time_point accepts_from_;

  std::thread thread_;
};

}  // namespace tsmpi::net
