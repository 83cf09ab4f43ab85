#include "pml/protocols.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace tsmpi {
namespace {

bool registers(const Plan& plan) {
  return plan.count(StepCode::Register) > 0 || (plan.body && registers(*plan.body));
}

}  // namespace

void Protocols::add(Protocol protocol) {
  protocol.starts_at_receiver = protocol.receiver->count(StepCode::Offer) > 0;
  if (protocol.starts_at_receiver == (protocol.sender->count(StepCode::Announce) > 0)) {
    throw std::invalid_argument("either its sender announces or its receiver offers");
  }
  if (protocols_.size() == kMaxProtocols) throw std::length_error("there are too many protocols");
  protocol.registers = registers(*protocol.sender) || registers(*protocol.receiver);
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

uint16_t Protocols::choose(const Peer& peer, const Request& request, bool is_exchange) const {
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
  Traffic traffic = is_exchange ? Traffic::Exchange : Traffic::Plain;
  if (heap_.holds(request.buffer.span.data())) traffic = Traffic::Shared;
  const int32_t chosen =
      usable ? wanted : look_up(peer.route.protocols[static_cast<size_t>(traffic)]);
  const int32_t packing = request.buffer.layout ? without_registration(peer, chosen) : kNoProtocol;
  return static_cast<uint16_t>(packing >= 0 ? packing : chosen);
}

int32_t Protocols::without_registration(const Peer& peer, int32_t protocol) const {
  // The limit ends the search even if the fallbacks form a cycle.
  for (size_t tried = 0; protocol >= 0 && tried < protocols_.size(); tried++) {
    if (!protocols_[static_cast<size_t>(protocol)].registers) return protocol;
    protocol = peer.route.fallbacks[static_cast<size_t>(protocol)];
  }
  return kNoProtocol;
}

}  // namespace tsmpi
