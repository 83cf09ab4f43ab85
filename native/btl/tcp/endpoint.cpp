#include "btl/tcp/endpoint.hpp"

namespace tsmpi::tcp {

void Endpoint::open(Descriptor socket) { socket_ = std::move(socket); }

void Endpoint::end(std::string reason) {
  if (!reason_) reason_ = std::move(reason);
}

void Endpoint::clear(const tsmpi_events& events) {
  socket_.reset();
  inbox_ = {};
  outgoing_.reset();
  answers_.clear();
  unanswered_.fail_all(events);
  fresh_.fail_all(events);
}

}  // namespace tsmpi::tcp
