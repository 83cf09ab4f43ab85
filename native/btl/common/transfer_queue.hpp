#pragma once

#include <cstdint>

#include "tsmpi/transport.h"

namespace tsmpi {

/// Which operation started a transfer. `TransportAdapter` stores it in the transfer's `kind`.
enum class TransferKind : int32_t { Read, Write, Put, Atomic, Flush };

inline TransferKind kind_of(const tsmpi_transfer& transfer) {
  return static_cast<TransferKind>(transfer.kind);
}

/// Whether the transfer changes the peer's memory, and so needs a writable registration.
inline bool modifies_target(const tsmpi_transfer& transfer) {
  return kind_of(transfer) != TransferKind::Read && kind_of(transfer) != TransferKind::Flush;
}

/// A queue of transfers, linked through their `next` fields.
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
