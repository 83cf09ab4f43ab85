// Driving the provider, for the rank or for the thread.
#include <rdma/fi_errno.h>

#include "btl/ofi/transport.hpp"

namespace tsmpi::ofi {

/// A receive that the provider refuses stays in the pool, for the next call.
void Transport::post_receives() {
  OperationPool& pool = shared_.receives;
  while (Operation* receive = pool.next()) {
    if (::fi_recv(shared_.fabric.endpoint(), receive->buffer, pool.buffer_bytes(),
                  receive->descriptor, FI_ADDR_UNSPEC, receive) != 0)
      return;
    pool.take();
  }
}

bool Transport::read_completions(const tsmpi_events* events) {
  // Posting now, and not right after a message, keeps it from delaying the reply.
  post_receives();
  std::array<fi_cq_msg_entry, 32> entries;
  const ssize_t count = ::fi_cq_read(shared_.fabric.completions(), entries.data(), entries.size());
  if (count == -FI_EAVAIL) [[unlikely]] {
    fi_cq_err_entry error{};
    if (::fi_cq_readerr(shared_.fabric.completions(), &error, 0) <= 0) return false;
    on_error(error);
    return true;
  }
  if (count <= 0) return false;
  for (const fi_cq_msg_entry& entry : std::span(entries).first(static_cast<size_t>(count))) {
    auto* operation = static_cast<Operation*>(entry.op_context);
    if (operation == nullptr) continue;
    if (operation->pool == &shared_.receives) {
      for_each_fragment({operation->buffer, entry.len}, [&](const Prefix& prefix, ConstBytes rest) {
        on_prefix(prefix, rest, events);
      });
      shared_.receives.give(*operation);
    } else if (operation->endpoint != nullptr) {
      operation->endpoint->on_completed(*operation);
    }
  }
  return true;
}

void Transport::on_prefix(const Prefix& prefix, ConstBytes rest, const tsmpi_events* events) {
  if (prefix.token.index >= opened_.size()) return;
  Endpoint& endpoint = *opened_[prefix.token.index];
  if (endpoint.token() != prefix.token || endpoint.closed()) return;
  endpoint.on_message(prefix, rest, [&](ConstBytes fragment) {
    if (events != nullptr) return deliver(endpoint, fragment, *events);
    arrivals_.push_back({&endpoint, {fragment.begin(), fragment.end()}});
  });
  if (endpoint.has_output() || endpoint.ended()) endpoints_.mark_pending(endpoint);
}

void Transport::on_error(const fi_cq_err_entry& error) {
  // An injected message has no context, nor has a peer's access to this rank's memory.
  auto* operation = static_cast<Operation*>(error.op_context);
  if (shared_.receives.owns(operation)) return shared_.receives.give(*operation);
  if (!shared_.sends.owns(operation) && !shared_.transfers.owns(operation)) return;
  if (Endpoint* endpoint = operation->endpoint) {
    endpoint->on_failed(*operation, shared_.fabric.library().strerror(std::abs(error.err)));
    endpoints_.mark_pending(*endpoint);
  }
}

bool Transport::progress_pending() {
  bool moved = false;
  bool has_timers = false;
  endpoints_.progress_pending([&](Endpoint& endpoint) {
    moved |= endpoint.post_queued();
    has_timers |= endpoint.has_timers();
    return endpoint.has_output() || endpoint.has_timers();
  });
  thread_.set_timers(has_timers);
  return moved;
}

}  // namespace tsmpi::ofi
