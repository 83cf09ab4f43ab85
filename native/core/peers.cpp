#include "core/peers.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "core/region_key.hpp"

namespace tsmpi {

Rail Rail::connect(tsmpi_transport& transport, ConstBytes address) {
  check_interface(transport);
  tsmpi_endpoint* endpoint =
      transport.operations->connect(&transport, address.data(), address.size());
  if (endpoint == nullptr) throw std::invalid_argument("its address is malformed");
  return {.transport = &transport, .endpoint = endpoint};
}

Peers::Peers(int32_t own_index, int32_t size, CompletionQueue& completions)
    : own_index_(own_index), completions_(completions), peers_(static_cast<size_t>(size)) {}

[[gnu::noinline]] void Peers::create(int32_t index) {
  safe::Owned<Peer>& peer = peers_[static_cast<size_t>(index)];
  peer = safe::make<Peer>();
  peer->index = index;
  peer->wire = {.source = own_index_, .destination = index};
}

void Peers::request_route(Peer& peer) {
  if (peer.state != Peer::State::Unknown) return;
  peer.state = Peer::State::AwaitingRoute;
  report(StatusCode::NeedsRoute, peer);
}

void Peers::request_measuring(Peer& peer) {
  if (std::exchange(peer.route.provisional, false)) [[unlikely]]
    report(StatusCode::NeedsMeasuring, peer);
}

void Peers::open(Peer& peer, Route route) {
  if (route.rails.empty()) throw std::invalid_argument("a route needs a rail");
  size_t key_words = 0;
  for (Rail& rail : route.rails) {
    rail.features = features_of(*rail.transport);
    const Rail& first = *std::ranges::find(route.rails, rail.transport, &Rail::transport);
    if (&first == &rail) {
      rail.domain = route.domains.size();
      rail.first_key_word = key_words;
      route.domains.push_back(rail.transport);
      key_words += region_key_words(rail.features);
    } else {
      rail.domain = first.domain;
      rail.first_key_word = first.first_key_word;
    }
  }
  if (route.domains.size() > kMaxRouteTransports) {
    throw std::invalid_argument("a route spans too many transports");
  }
  if (key_words > kMaxRouteTransports) {
    throw std::invalid_argument("its keys and bases take " +
                                std::to_string(key_words * sizeof(uint64_t)) +
                                " bytes, and a route has room for " +
                                std::to_string(kMaxRouteTransports * sizeof(uint64_t)));
  }
  route.eager_bytes = std::min(route.eager_bytes, route.rails[0].transport->max_fragment_bytes);

  for (const Rail& rail : route.rails) by_endpoint_.emplace(rail.endpoint, &peer);
  peer.send_window = peer.receive_window = route.credit_bytes;
  peer.route = std::move(route);
  peer.state = Peer::State::Open;
}

void Peers::close_rail(tsmpi_endpoint* endpoint, const char* reason) {
  const auto [first, last] = by_endpoint_.equal_range(endpoint);
  for (auto entry = first; entry != last; ++entry) {
    Peer& peer = *entry->second;
    std::ranges::find(peer.route.rails, endpoint, &Rail::endpoint)->closed = true;
    if (!peer.route.rails[0].closed) continue;
    mark_gone(peer, reason != nullptr ? StatusCode::PeerLost : StatusCode::PeerEnded,
              reason != nullptr ? reason : "");
  }
}

void Peers::lose(Peer& peer, std::string_view reason) {
  mark_gone(peer, StatusCode::PeerLost, reason);
}

void Peers::mark_gone(Peer& peer, StatusCode ending, std::string_view reason) {
  if (peer.ending != StatusCode::Pending) return;
  peer.ending = ending;
  peer.reason = reason;
  gone_.push_back(&peer);
}

Peer* Peers::take_gone() {
  if (gone_.empty()) return nullptr;
  Peer* peer = gone_.back();
  gone_.pop_back();
  peer->state = Peer::State::Closed;
  return peer;
}

}  // namespace tsmpi
