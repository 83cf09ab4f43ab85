// How the port that polls delivers the shared transport's events to the ports that they are for.
#include "btl/common/mux.hpp"

namespace tsmpi::net {

bool MuxPort::poll_shared() {
  const tsmpi_events events{
      .context = this,
      .fragment =
          [](void* context, tsmpi_endpoint* from, const void* header, const void* payload,
             size_t bytes) noexcept {
            return static_cast<MuxPort*>(context)->on_fragment(
                from, load<tsmpi_header>(header), {static_cast<const std::byte*>(payload), bytes});
          },
      .completed =
          [](void* /*context*/, tsmpi_transfer* transfer, tsmpi_result result) noexcept {
            auto* forwarded = static_cast<MuxTransfer*>(transfer->context);
            forwarded->port->post(Completion{safe::Owned<MuxTransfer>(forwarded), result});
          },
      .closed =
          [](void* context, tsmpi_endpoint* endpoint, const char* reason) noexcept {
            for (const auto& [rank, port] : static_cast<MuxPort*>(context)->mux_->ports) {
              port->post(Closed{.inner = endpoint, .reason = reason != nullptr ? reason : ""});
            }
          }};
  return mux_->inner->operations->poll(mux_->inner.get(), &events) != 0;
}

int MuxPort::on_fragment(tsmpi_endpoint* from, const tsmpi_header& header, ConstBytes payload) {
  const auto found = mux_->ports.find(header.destination);
  if (found == mux_->ports.end() || found->second->shutting_down_) {
    if (header.kind == kSubscribe) queue_closed(from, header.destination, header.source);
    return 0;
  }
  MuxPort& port = *found->second;
  if (header.kind == kSubscribe) {
    port.subscribers_.push_back({from, header});
  } else if (header.kind == kClosed) {
    port.post(Closed{.inner = from, .rank = header.source});
  } else if (&port == this && queued_.empty()) {
    return events_->fragment(events_->context, nullptr, &header, payload.data(), payload.size());
  } else {
    port.post(Fragment{header, {payload.begin(), payload.end()}});
  }
  return 0;
}

void MuxPort::queue_closed(tsmpi_endpoint* endpoint, int32_t from, int32_t to) {
  mux_->controls.push_back({endpoint, {.kind = kClosed, .source = from, .destination = to}});
}

void MuxPort::post(Event event) {
  queued_.push(std::move(event));
  if (armed_ != Armed::No) wake();
}

bool MuxPort::deliver_queued() {
  if (queued_.empty()) return false;
  bool may_end = false;
  queued_.drain([&](Event& event) {
    if (const auto* fragment = std::get_if<Fragment>(&event)) {
      events_->fragment(events_->context, nullptr, &fragment->header, fragment->payload.data(),
                        fragment->payload.size());
    } else if (const auto* completion = std::get_if<Completion>(&event)) {
      Endpoint& endpoint = *completion->forwarded->endpoint;
      endpoint.transfers--;
      may_end |= endpoint.ended();
      events_->completed(events_->context, completion->forwarded->original, completion->result);
    } else if (const auto* closed = std::get_if<Closed>(&event)) {
      for (Endpoint& endpoint : endpoints_) {
        const bool meant = endpoint.inner == closed->inner &&
                           closed->rank.value_or(endpoint.rank) == endpoint.rank;
        if (meant) endpoint.end(closed->reason);
      }
      may_end = true;
    }
  });
  if (may_end) report_closed();
  return true;
}

void MuxPort::report_closed() {
  for (Endpoint& endpoint : endpoints_) {
    if (endpoint.ended() && endpoint.transfers == 0)
      endpoint.report_closed(*events_, reinterpret_cast<tsmpi_endpoint*>(&endpoint));
  }
}

}  // namespace tsmpi::net
