#pragma once

#include "tsmpi/transport.h"

namespace tsmpi {

/// A transport's queue of reads and writes, through their own `next` fields.
class TransferQueue {
 public:
  [[nodiscard]] bool empty() const { return head_ == nullptr; }
  [[nodiscard]] tsmpi_transfer& front() const { return *head_; }

  void push(tsmpi_transfer& transfer) {
    transfer.next = nullptr;
    (head_ != nullptr ? tail_->next : head_) = &transfer;
    tail_ = &transfer;
  }

  tsmpi_transfer& pop() {
    tsmpi_transfer& transfer = *head_;
    head_ = transfer.next;
    return transfer;
  }

  void complete_front(const tsmpi_events& events, tsmpi_result result) {
    events.completed(events.context, &pop(), result);
  }

  void fail_all(const tsmpi_events& events) {
    while (!empty()) complete_front(events, TSMPI_CLOSED);
  }

 private:
  tsmpi_transfer* head_ = nullptr;
  tsmpi_transfer* tail_ = nullptr;
};

}  // namespace tsmpi
