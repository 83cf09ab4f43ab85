#pragma once

#include <algorithm>
#include <atomic>
#include <utility>

#include "util/event_fd.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi {

/// A queue for many producers and one consumer at a time, with no lock and no system call.
template <class T>
class MpscQueue {
 public:
  MpscQueue() = default;
  MpscQueue(const MpscQueue&) = delete;
  MpscQueue& operator=(const MpscQueue&) = delete;
  ~MpscQueue() {
    drain([](T&) {});
  }

  // All accesses are sequentially consistent. A producer pushes and then checks for a sleeper, and
  // a consumer announces its sleep and then checks the queue, so at least one sees the other.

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

/// An `MpscQueue` whose consumer can either poll `has_items` or sleep on the descriptor.
template <class T>
class PollableQueue {
 public:
  [[nodiscard]] int descriptor() const { return wakeup_.descriptor(); }

  /// Relaxed: the queue itself orders the items, and after a stale answer the descriptor is
  /// readable.
  [[nodiscard]] bool has_items() const { return has_items_.load(std::memory_order_relaxed); }

  void post(T item) {
    items_.push(std::move(item));
    wakeup_.signal();
    // Set last. Otherwise the descriptor could stay readable while the consumer sees no items, and
    // so never clears it.
    has_items_.store(true, std::memory_order_seq_cst);
  }

  safe::Vector<T> take() {
    has_items_.store(false, std::memory_order_seq_cst);
    wakeup_.clear();
    safe::Vector<T> taken;
    items_.drain([&](T& item) { taken.push_back(std::move(item)); });
    return taken;
  }

 private:
  EventFd wakeup_;
  std::atomic<bool> has_items_ = false;
  MpscQueue<T> items_;
};

}  // namespace tsmpi
