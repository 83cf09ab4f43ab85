#pragma once

#include <cstddef>

namespace tsmpi {

template <class T>
struct Link {
  T* next = nullptr;
  T* previous = nullptr;
};

/// A queue through the `links` array of its items, so that queueing never allocates.
/// An item with several links can be in as many lists, one for each lane.
template <class T>
class List {
 public:
  [[nodiscard]] bool empty() const { return head_ == nullptr; }
  [[nodiscard]] T* front() const { return head_; }

  void push_back(T& item, size_t lane = 0) {
    item.links[lane] = {.next = nullptr, .previous = tail_};
    (tail_ != nullptr ? tail_->links[lane].next : head_) = &item;
    tail_ = &item;
  }

  void remove(T& item, size_t lane = 0) {
    const Link<T> link = item.links[lane];
    (link.previous != nullptr ? link.previous->links[lane].next : head_) = link.next;
    (link.next != nullptr ? link.next->links[lane].previous : tail_) = link.previous;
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
