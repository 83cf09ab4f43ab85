#pragma once

#include <optional>
#include <thread>

#include "util/descriptor.hpp"
#include "util/mpsc_queue.hpp"
#include "util/threads.hpp"

namespace tsmpi::tcp {

class Endpoint;

/// Writes the rest of a fragment of which a socket took only part. The send has returned by then,
/// so without this the receiver would wait for as long as the sender computes.
class BackgroundWriter {
 public:
  BackgroundWriter() = default;
  BackgroundWriter(const BackgroundWriter&) = delete;
  BackgroundWriter& operator=(const BackgroundWriter&) = delete;
  ~BackgroundWriter();

  /// Starts the thread, the first time. A signal handler cannot.
  void start();
  /// The owner writes nothing until it comes back through `finished`, whatever became of the bytes.
  /// Returns false if there is no descriptor or thread to be had.
  bool submit(Endpoint& owner, const Descriptor& socket, safe::Vector<std::byte> bytes);
  [[nodiscard]] Mailbox<Endpoint*>& finished() { return finished_; }

 private:
  struct PendingWrite {
    Endpoint* owner;
    /// A duplicate, since the owner may close its own.
    Descriptor socket;
    safe::Vector<std::byte> bytes;
  };

  void run();

  /// An empty one tells the thread to stop.
  Mailbox<std::optional<PendingWrite>> requests_;
  Mailbox<Endpoint*> finished_;
  std::thread thread_;
};

}  // namespace tsmpi::tcp
