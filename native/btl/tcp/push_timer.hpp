#pragma once

#include <netinet/in.h>
#include <netinet/tcp.h>

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <vector>

#include "util/timer_fd.hpp"

namespace tsmpi::tcp {

/// Makes the kernel send what it holds back because of MSG_MORE.
inline void push(int socket) {
  const int on = 1;
  ::setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

/// Pushes sockets after a delay, so that no fragment waits for its sender's next call. Another
/// thread watches the timer. A signal handler must not use it.
class PushTimer {
 public:
  /// One socket's state. It must not move.
  struct Entry {
    int socket = -1;
    std::atomic<bool> is_due = false;
  };

  /// Call it before `schedule`. Most ranks never use TCP, and so never pay a descriptor for this.
  void open() { timer_ = std::make_unique<TimerFd>(); }
  [[nodiscard]] int descriptor() const { return timer_->descriptor(); }

  /// Call it after the send.
  void schedule(Entry& entry, std::chrono::nanoseconds delay) {
    // Sequentially consistent: if the flag is still set, the push that follows its clearing comes
    // after this send.
    if (entry.is_due.exchange(true)) return;
    const std::scoped_lock lock(mutex_);
    if (due_.empty()) timer_->set(delay);
    due_.push_back(&entry);
  }

  /// Call it before closing the socket.
  void cancel(Entry& entry) {
    const std::scoped_lock lock(mutex_);
    std::erase(due_, &entry);
  }

  /// For the thread that has found the descriptor readable.
  void expire() {
    const std::scoped_lock lock(mutex_);
    timer_->clear();
    for (Entry* entry : due_) {
      entry->is_due.store(false);
      push(entry->socket);
    }
    due_.clear();
  }

 private:
  std::unique_ptr<TimerFd> timer_;
  std::mutex mutex_;
  std::vector<Entry*> due_;
};

}  // namespace tsmpi::tcp
