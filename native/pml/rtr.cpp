// The messenger's part in protocols that start at the receiver. offer.hpp gives the rules.
#include <utility>

#include "pml/pml.hpp"

namespace tsmpi {

using State = Request::State;

// The receiver

void Pml::consider_offer(Peer& peer, Request& receive) {
  const uint64_t capacity = receive.buffer.size();
  const bool eligible = peer.state == Peer::State::Open && peer.offers.open == nullptr &&
                        capacity > peer.route.eager_bytes && !has(receive.flags, Flag::AnySize);
  if (!eligible) return;
  receive.protocol = protocols_.choose(peer, receive);
  if (!protocols_[receive.protocol].starts_at_receiver || matcher_.competes_with(receive.key))
    return;
  peer.offers.open = &receive;
  transfers_.start(receive, peer, protocols_[receive.protocol].receiver, receive.buffer, {});
}

void Pml::make_offer(Peer& peer, Request& receive, ConstBytes words) {
  Offers& offers = peer.offers;
  if (offers.open != &receive)
    return peer.queue(peers_.follow_up(receive, Kind::Reply, 0), words, {});

  // Zero stands for none, and the peer may go on naming one id for ever.
  do {
    offers.last_id++;
  } while (offers.last_id == 0 || offers.last_id == offers.heard_used);
  const MatchKey& key = receive.key;
  offers.made = {.context = key.context,
                 .tag = key.tag,
                 .expected_tag = key.tag == kWildcard ? offers.last_tag : key.tag,
                 .capacity = receive.buffer.size(),
                 .sequence = peer.messages_received,
                 .protocol = receive.protocol,
                 .id = offers.last_id};
  receive.sequence = offers.made->silent_sequence();
  peer.queue(peers_.follow_up(receive, Kind::Offer, 0), bytes_of(*offers.made), words);
}

Request& Pml::close_offer(Peer& peer) {
  peer.offers.made.reset();
  return *std::exchange(peer.offers.open, nullptr);
}

void Pml::on_offer_used(Peer& peer) {
  if (!peer.offers.made) return;
  const OfferTerms terms = *peer.offers.made;
  Request& receive = close_offer(peer);
  matcher_.withdraw(receive);
  receive.state = State::Running;
  receive.key.tag = terms.expected_tag;
  receive.bytes = terms.capacity;
  peer.offers.filled = terms;
  peer.offers.filled_receive = &receive;
}

bool Pml::settles_offer(Peer& peer, const Header& header, ConstBytes payload) {
  Offers& offers = peer.offers;
  if (offers.made && header.used_offer == offers.made->id) on_offer_used(peer);
  const std::optional<OfferTerms> filled = std::exchange(offers.filled, {});
  const bool crossed =
      filled && header.used_offer != filled->id && header.sequence == filled->sequence &&
      header.kind == Kind::Announcement &&
      filled->suits(match_key_of(header), message_bytes(header, payload), header.protocol);
  if (crossed && offers.filled_receive->sequence == filled->silent_sequence()) {
    offers.filled_receive->sequence = header.sequence;
  }
  return crossed;
}

bool Pml::keeps_offer(Peer& peer, const Header& header, uint64_t bytes) {
  const std::optional<OfferTerms> terms = peer.offers.made;
  Request& receive = close_offer(peer);
  const bool used = terms && header.kind == Kind::Announcement &&
                    terms->suits(match_key_of(header), bytes, header.protocol) &&
                    (header.sequence == terms->sequence || has(header.flags, Flag::Offered));
  if (used) {
    receive.state = State::Running;
  } else {
    transfers_.discard(transfer_of(receive));
  }
  return used;
}

void Pml::withdraw_offer(Peer& peer, StatusCode status) {
  Request& receive = *peer.offers.open;
  if (peer.offers.made && peer.state == Peer::State::Open) {
    // The sender may be writing already, so only it can say that the buffer is free.
    if (std::exchange(receive.status, status) == StatusCode::Pending) {
      peer.queue(peers_.follow_up(receive, Kind::Withdrawal, 0), {}, {});
      peers_.wake(peer);
    }
    return;
  }
  transfers_.discard(transfer_of(close_offer(peer)));
  abandon(receive, status);
}

void Pml::on_withdrawn(Peer& peer, const Header& header, ConstBytes /*payload*/) {
  Offers& offers = peer.offers;
  offers.heard_used = header.used_offer;
  if (!offers.made || header.value != offers.made->id) return;
  if (header.used_offer == offers.made->id) return on_offer_used(peer);
  offers.made.reset();
  withdraw_offer(peer, offers.open->status);
}

// The sender

void Pml::on_offer(Peer& peer, const Header& header, ConstBytes payload) {
  Offer offer{.receive = header.origin};
  if (payload.size() >= sizeof offer.terms) offer.terms = load<OfferTerms>(payload.data());
  const uint16_t protocol = offer.terms.protocol;
  if (protocol >= protocols_.size() ||
      payload.size() !=
          sizeof offer.terms + protocols_[protocol].sender->announced_words * sizeof(int64_t)) {
    return peers_.lose(peer, "it sent a malformed offer");
  }
  copy_bytes(std::as_writable_bytes(std::span(offer.words)).data(),
             payload.subspan(sizeof offer.terms));

  peer.offers.last_heard_id = offer.terms.id;
  peer.offers.held.reset();
  if (offer.terms.sequence == peer.messages_sent) peer.offers.held = offer;
  for (Request* send = peer.offers.unanswered.front(); send != nullptr;
       send = send->links[0].next) {
    if (send->sequence != offer.terms.sequence) continue;
    if (offer.terms.suits(send->key, send->bytes, send->protocol)) {
      peer.offers.unanswered.remove(*send);
      use_offer(peer, *send, offer.receive, std::as_bytes(std::span(offer.words)));
    }
    return;
  }
}

void Pml::on_withdrawal(Peer& peer, const Header& /*header*/, ConstBytes /*payload*/) {
  peer.offers.held.reset();
  peer.queue({.kind = Kind::Withdrawn,
              .used_offer = peer.offers.used_silently,
              .source = peers_.own_rank(),
              .destination = peer.rank,
              .value = peer.offers.last_heard_id},
             {}, {});
  peers_.request_route(peer);
  peers_.wake(peer);
}

void Pml::use_offer(Peer& peer, Request& send, uint32_t receive, ConstBytes words) {
  const std::shared_ptr<const Plan>& plan = protocols_[send.protocol].sender;
  send.state = State::Running;
  send.remote = receive;
  transfers_.start(send, peer, plan, send.buffer,
                   words.first(plan->announced_words * sizeof(int64_t)));
}

bool Pml::send_on_offer(Peer& peer, Request& send) {
  std::optional<Offer> offer = peer.offers.held;
  if (offer && !offer->terms.suits(send.key, send.bytes, send.protocol)) offer.reset();

  if (offer && send.bytes == offer->terms.capacity) {
    peer.offers.held.reset();
    peer.offers.used_silently = offer->terms.id;
    send.sequence = offer->terms.silent_sequence();
    if (counters_.timeline) [[unlikely]]
      counters_.timeline->note_departure();
    count_sent(send.key, send.sequence, send.bytes);
  } else {
    const Header header{.kind = Kind::Announcement,
                        .flags = static_cast<uint8_t>(
                            send.flags | (offer ? static_cast<int32_t>(Flag::Offered) : 0)),
                        .protocol = static_cast<uint8_t>(send.protocol),
                        .origin = send.index};
    send.sequence = peer.messages_sent;
    if (!send_first_fragment(peer, send.key, header, bytes_of(send.bytes))) return false;
    counters_.add(Counter::ControlMessages);
  }

  protocols_[send.protocol].messages_sent++;
  peer.outbox.remove(send);
  if (offer) {
    use_offer(peer, send, offer->receive, std::as_bytes(std::span(offer->words)));
  } else {
    send.state = State::Unanswered;
    peer.offers.unanswered.push_back(send);
  }
  return true;
}

}  // namespace tsmpi
