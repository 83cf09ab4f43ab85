#pragma once

#include <algorithm>
#include <atomic>
#include <utility>

#include "util/event_fd.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi {

/// Carries items from any threads to one at a time, with no lock and no system call.
template <class T>
class LockFreeQueue {
 public:
  LockFreeQueue() = default;
  LockFreeQueue(const LockFreeQueue&) = delete;
  LockFreeQueue& operator=(const LockFreeQueue&) = delete;
  ~LockFreeQueue() {
    drain([](T&) {});
  }

  // Sequentially consistent throughout: a thread that pushes and then looks for a sleeper cannot
  // miss one that says so and then looks here.

  [[nodiscard]] bool empty() const { return newest_.load(std::memory_order_seq_cst) == nullptr; }

  void push(T item) {
    Node* node = safe::make<Node>(std::move(item)).release();
    while (!newest_.compare_exchange_weak(node->next, node, std::memory_order_seq_cst)) {
    }
  }

  /// Calls `visit` with each item, from the oldest.
  template <class Visit>
  void drain(Visit visit) {
    Node* oldest = nullptr;
    for (Node* node = newest_.exchange(nullptr, std::memory_order_seq_cst); node != nullptr;) {
      Node* older = std::exchange(node->next, oldest);
      oldest = std::exchange(node, older);
    }
    while (oldest != nullptr) {
      const safe::Owned<Node> node(std::exchange(oldest, oldest->next));
      visit(node->item);
    }
  }

 private:
  struct Node {
    T item;
    Node* next = nullptr;
  };

  std::atomic<Node*> newest_ = nullptr;
};

/// A queue whose reader may poll for items, or sleep on the descriptor.
template <class T>
class Mailbox {
 public:
  [[nodiscard]] int descriptor() const { return bell_.descriptor(); }

  /// Relaxed: the queue orders the items, and the descriptor covers a stale answer.
  [[nodiscard]] bool has_mail() const { return has_mail_.load(std::memory_order_relaxed); }

  void post(T item) {
    items_.push(std::move(item));
    bell_.ring();
    // Last, so that the bell never stays ringing for a reader that sees no mail.
    has_mail_.store(true, std::memory_order_seq_cst);
  }

  safe::Vector<T> take() {
    has_mail_.store(false, std::memory_order_seq_cst);
    bell_.silence();
    safe::Vector<T> taken;
    items_.drain([&](T& item) { taken.push_back(std::move(item)); });
    return taken;
  }

 private:
  EventFd bell_;
  std::atomic<bool> has_mail_ = false;
  LockFreeQueue<T> items_;
};

}  // namespace tsmpi
