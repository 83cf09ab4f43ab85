#include "test/stepped_rank.hpp"

namespace tsmpi::test {
namespace {

const Case kGrows("peers: the table grows while requests are pending", [] {
  SteppedPair pair;
  SteppedRank& grown = pair.sender;
  const int32_t waits_for_match = pair.send(kGet, kLong, 1);
  const int32_t has_sent_rtr = grown.receive({.context = kPut, .peer = 1}, kLong);
  const int32_t wildcard = grown.receive({.context = kGet, .peer = kWildcard, .tag = 3}, kLong);
  grown.tap.is_full = true;
  const int32_t waits_for_room = pair.send(kGet, kShort, 2);

  // Enough to move the table in memory several times.
  for (size_t count = 3; count <= 1001; count++) grown.engine.add_processes(count);
  SteppedRank newcomer(1000, 1001);
  grown.engine.set_route(1000, grown.route_to(newcomer));
  newcomer.engine.set_route(0, newcomer.route_to(grown));
  grown.tap.is_full = false;
  warm_up(grown, 0, newcomer, 1000);

  const int32_t from_newcomer = newcomer.send({.context = kGet, .peer = 0, .tag = 3}, kLong);
  const int32_t at_newcomer = newcomer.receive({.context = kPut, .peer = 0}, kLong);
  grown.send({.context = kPut, .peer = 1000}, kLong);
  const int32_t long_one = pair.receive(kGet, kLong, 1);
  const int32_t short_one = pair.receive(kGet, kShort, 2);
  pair.receiver.send({.context = kPut, .peer = 0}, kLong);
  do {
    pair.run();
  } while (newcomer.poll());

  check(grown.has_received(wildcard, kLong, 3) && grown.completion(wildcard).peer == 1000);
  check(newcomer.status(from_newcomer) == StatusCode::Done);
  check(newcomer.has_received(at_newcomer, kLong) && newcomer.completion(at_newcomer).peer == 0);
  check(grown.has_received(has_sent_rtr, kLong));
  check(pair.receiver.has_received(long_one, kLong, 1) &&
        pair.receiver.has_received(short_one, kShort, 2));
  check(grown.status(waits_for_match) == StatusCode::Done &&
        grown.status(waits_for_room) == StatusCode::Done);
  check(pair.is_clean() && newcomer.is_clean());
});

/// A layer that the PML knows nothing of.
struct Layer {
  void on_fragment(Peer& peer, const Header& header, ConstBytes payload) {
    calls.push_back(peer.index + header.value + std::ssize(payload));
  }

  std::vector<int64_t> calls;
};

const Case kTable("fragments: a layer gets the kind that it has added, and no other", [] {
  constexpr auto kNewKind = static_cast<FragmentKind>(100);
  FragmentTable table;
  Layer layer;
  Peer peer;
  peer.index = 100;
  table.add<&Layer::on_fragment>(kNewKind, layer);
  check(table.dispatch(peer, {.kind = kNewKind, .value = 20}, bytes_of(int32_t{})));
  check(!table.dispatch(peer, {.kind = FragmentKind::Credit}, {}));
  check(layer.calls == std::vector<int64_t>{124});
});

const Case kUnknown("fragments: a kind that no layer handles loses the peer that sent it", [] {
  SteppedPair pair;
  const int32_t receive = pair.receive(kGet, kShort);
  pair.receiver.engine.pml().on_fragment(
      {.kind = static_cast<FragmentKind>(100), .source = 0, .destination = 1}, {});
  pair.receiver.poll();
  check(pair.receiver.status(receive) == StatusCode::PeerLost);
});

}  // namespace
}  // namespace tsmpi::test
