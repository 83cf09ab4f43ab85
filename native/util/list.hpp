#pragma once

#include <cstddef>

namespace tsmpi {

template <class T>
struct ListNode {
  T* next = nullptr;
  T* previous = nullptr;
};

/// An intrusive doubly linked list, which never allocates. Each item has an array `links` of nodes.
/// With several nodes it can be in several lists at once, and `index` says which node a list uses.
template <class T>
class List {
 public:
  [[nodiscard]] bool empty() const { return head_ == nullptr; }
  [[nodiscard]] T* front() const { return head_; }
  [[nodiscard]] T* back() const { return tail_; }

  void push_back(T& item, size_t index = 0) {
    item.links[index] = {.next = nullptr, .previous = tail_};
    (tail_ != nullptr ? tail_->links[index].next : head_) = &item;
    tail_ = &item;
  }

  void remove(T& item, size_t index = 0) {
    const ListNode<T> node = item.links[index];
    (node.previous != nullptr ? node.previous->links[index].next : head_) = node.next;
    (node.next != nullptr ? node.next->links[index].previous : tail_) = node.previous;
  }

  T* pop_front() {
    T* item = head_;
    if (item != nullptr) remove(*item);
    return item;
  }

 private:
  T* head_ = nullptr;
  T* tail_ = nullptr;
};

}  // namespace tsmpi
