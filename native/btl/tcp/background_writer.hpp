#pragma once

#include <optional>
#include <thread>

#include "btl/tcp/push_timer.hpp"
#include "util/descriptor.hpp"
#include "util/mpsc_queue.hpp"
#include "util/threads.hpp"

namespace tsmpi::tcp {

class Endpoint;

/// A thread that writes the rest of a fragment after a socket has taken only part. The send has
/// returned by then, so without it the receiver would wait for as long as the sender computes.
/// For the same reason it watches the `PushTimer`.
class BackgroundWriter {
 public:
  BackgroundWriter() = default;
  BackgroundWriter(const BackgroundWriter&) = delete;
  BackgroundWriter& operator=(const BackgroundWriter&) = delete;
  ~BackgroundWriter() { stop(); }

  /// Starts the thread, unless it is running. A signal handler must not call this.
  void start();
  void stop();
  [[nodiscard]] bool is_running() const { return thread_.joinable(); }
  [[nodiscard]] PushTimer& push_timer() { return push_timer_; }
  /// The owner must not write until `finished` returns it, which happens even if the write fails.
  /// Returns false if there is no free descriptor, or no thread.
  bool submit(Endpoint& owner, const Descriptor& socket, safe::Vector<std::byte> bytes);
  [[nodiscard]] PollableQueue<Endpoint*>& finished() { return finished_; }

 private:
  struct PendingWrite {
    Endpoint* owner;
    /// A duplicate, since the owner may close its own.
    Descriptor socket;
    safe::Vector<std::byte> bytes;
  };

  void run();

  /// An empty item tells the thread to stop.
  PollableQueue<std::optional<PendingWrite>> requests_;
  PollableQueue<Endpoint*> finished_;
  PushTimer push_timer_;
  std::thread thread_;
};

}  // namespace tsmpi::tcp
