#include "btl/tcp/endpoint.hpp"

#include "btl/common/socket.hpp"

namespace tsmpi::tcp {

void Endpoint::open(Descriptor socket) { socket_ = std::move(socket); }

void Endpoint::end(std::string_view reason, int error_number) {
  if (reason_) return;
  reason_.emplace(reason);
  error_number_ = error_number;
}

std::string Endpoint::reason() const {
  const std::string text(reason_.value_or(""));
  return error_number_ != 0 ? text + " (" + net::describe_errno(error_number_) + ")" : text;
}

void Endpoint::clear(const tsmpi_events& events) {
  socket_.reset();
  receive_buffer_ = {};
  outgoing_.reset();
  answers_.clear();
  unanswered_.fail_all(events);
  unposted_.fail_all(events);
}

}  // namespace tsmpi::tcp
