#include "pml/protocols.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace tsmpi {

void Protocols::add(Protocol protocol) {
  protocol.starts_at_receiver = protocol.receiver->count(StepCode::Offer) > 0;
  if (protocol.starts_at_receiver == (protocol.sender->count(StepCode::Announce) > 0)) {
    throw std::invalid_argument("either its sender announces or its receiver offers");
  }
  if (protocols_.size() == kMaxProtocols) throw std::length_error("there are too many protocols");
  protocols_.push_back(std::move(protocol));
}

void Protocols::check_table(ProtocolTable& table, bool may_defer) {
  if (table.empty()) throw std::invalid_argument("a table needs a protocol for every length");
  table.back().max_bytes = UINT64_MAX;
  for (const ProtocolRange& range : table) {
    if (may_defer && range.protocol == kNoProtocol) continue;
    uses_rtr_ |= protocols_.at(static_cast<size_t>(range.protocol)).starts_at_receiver;
  }
}

void Protocols::set_table(uint32_t context, ProtocolTable table) {
  if (!table.empty()) check_table(table, true);
  contexts_[context].protocols = std::move(table);
}

uint16_t Protocols::choose(const Peer& peer, const Request& request) const {
  const auto look_up = [&](const ProtocolTable& table) {
    const auto matches = [&](const ProtocolRange& range) {
      return request.buffer.size() <= range.max_bytes;
    };
    return std::ranges::find_if(table, matches)->protocol;
  };
  const Context* context = contexts_.find(request.key.context);
  const int32_t wanted =
      context != nullptr && !context->protocols.empty() ? look_up(context->protocols) : kNoProtocol;
  const bool usable =
      wanted != kNoProtocol && peer.route.fallbacks[static_cast<size_t>(wanted)] != kUnusable;
  return static_cast<uint16_t>(
      usable ? wanted : look_up(peer.route.protocols[heap_.holds(request.buffer.data()) ? 1 : 0]));
}

}  // namespace tsmpi
