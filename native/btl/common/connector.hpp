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
  /// The port for each address that was asked for, or 0 if that address cannot be used.
  std::vector<uint16_t> ports;
  std::chrono::milliseconds timeout{0};
  /// How long the peer's host may be silent once connected.
  std::chrono::milliseconds link_timeout{0};
  /// With more unauthenticated clients than this, the oldest that has sent nothing is dropped.
  size_t max_unauthenticated = 0;
  /// What the user can do about a failure to connect. It ends the error message.
  std::string advice;
};

/// A connection, or the reason why it failed. The connector gives at most one for each key.
struct Connection {
  Key key;
  Descriptor socket;
  safe::String failure;
};

/// Makes and accepts the connections of one transport, and admits only members of the job.
///
/// It has a thread of its own, so that a peer can connect while this rank computes, and so that
/// other clients never take any of the rank's time.
class Connector {
 public:
  explicit Connector(ConnectorOptions options);
  Connector(const Connector&) = delete;
  Connector& operator=(const Connector&) = delete;
  ~Connector() { stop(); }

  /// The first words of a `Target` that names this connector. They include the secret.
  [[nodiscard]] std::string identity() const;
  [[nodiscard]] const std::vector<uint16_t>& ports() const { return options_.ports; }

  [[nodiscard]] std::chrono::milliseconds link_timeout() const { return options_.link_timeout; }

  void connect(Target target) { requests_.post(std::move(target)); }
  [[nodiscard]] PollableQueue<Connection>& results() { return results_; }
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
  /// Starts what is due and drops what has timed out. Returns when to call it again.
  Clock::time_point run_timers();
  void wait(Clock::time_point until);
  void accept(const Descriptor& listener);
  void serve(Client& client);
  void finish(Connection connection);

  ConnectorOptions options_;
  const uint64_t id_;
  const Secret secret_;
  /// The targets to connect to. An empty item tells the thread to stop.
  PollableQueue<std::optional<Target>> requests_;
  PollableQueue<Connection> results_;

  // Only the connector's thread uses these.
  std::map<Key, ConnectAttempt> attempts_;
  std::list<Client> clients_;
  std::set<Key> finished_;
  /// When descriptors run out, a listener stays readable. So accepting pauses until this time.
  Clock::time_point accepts_from_;

  std::thread thread_;
};

}  // namespace tsmpi::net
