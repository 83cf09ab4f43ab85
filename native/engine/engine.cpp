#include "engine/engine.hpp"

#include <algorithm>
#include <stdexcept>

#include "engine/waiting.hpp"

namespace tsmpi {

Engine::Engine(int32_t rank, int32_t size, std::span<int32_t> words)
    : journal_(words),
      peers_(rank, size, journal_),
      messenger_(peers_, executor_, journal_, *heap_, counters_),
      executor_(peers_, messenger_, journal_, *heap_, registry_, counters_),
      events_{
          .context = this,
          .fragment =
              [](void* context, const void* header, const void* payload, size_t bytes) noexcept {
                Engine& self = *static_cast<Engine*>(context);
                self.messenger_.on_fragment(load<Header>(header),
                                            {static_cast<const std::byte*>(payload), bytes});
                return static_cast<int>(self.journal_.satisfied());
              },
          .completed =
              [](void* context, tsmpi_transfer* transfer, tsmpi_result result) noexcept {
                static_cast<Engine*>(context)->executor_.on_transfer_completed(*transfer, result);
              },
          .closed =
              [](void* context, tsmpi_endpoint* endpoint, const char* reason) noexcept {
                static_cast<Engine*>(context)->peers_.close_rail(endpoint, reason);
              },
      } {
  add_transport(loopback_);
  poller_.add(ticker_.descriptor(), EPOLLIN, nullptr);
}

void Engine::add_transport(tsmpi_transport& transport) {
  if (transport.version != TSMPI_TRANSPORT_VERSION) {
    throw std::invalid_argument("it implements version " + std::to_string(transport.version) +
                                " of the transport interface, and the engine version " +
                                std::to_string(TSMPI_TRANSPORT_VERSION));
  }
  if (transport.descriptor >= 0) poller_.add(transport.descriptor, EPOLLIN, nullptr);
  transports_.push_back(&transport);
}

Peer& Engine::peer(int32_t rank) {
  if (!peers_.exists(rank)) throw std::out_of_range("no such rank");
  return peers_[rank];
}

void Engine::check(const Label& label, bool wildcards) const {
  const bool valid = (peers_.exists(label.peer) || (wildcards && label.peer == kWildcard)) &&
                     label.tag >= (wildcards ? kWildcard : 0);
  if (!valid) [[unlikely]]
    throw std::out_of_range("no such rank or tag");
}

void Engine::set_tables(int32_t rank, ProtocolTables tables) {
  for (ProtocolTable& table : tables) messenger_.check_table(table, false);
  peer(rank).route.protocols = std::move(tables);
}

void Engine::set_route(int32_t rank, Route route) {
  for (ProtocolTable& table : route.protocols) messenger_.check_table(table, false);
  const std::vector<Protocol>& protocols = messenger_.protocols();
  const auto can_take_over = [&](int32_t next) {
    return next < 0 || !protocols.at(static_cast<size_t>(next)).starts_at_receiver;
  };
  if (route.fallbacks.size() != protocols.size() ||
      !std::ranges::all_of(route.fallbacks, can_take_over)) {
    throw std::invalid_argument("a route's fallbacks are wrong");
  }
  Peer& target = peer(rank);
  if (target.resolved()) return;
  peers_.open(target, std::move(route));
  messenger_.resume(target);
  advance(kStartBytes);
}

void Engine::set_unreachable(int32_t rank, const std::string& reason) {
  peers_.lose(peer(rank), reason);
  progress();
}

int32_t Engine::add_plan(Plan plan) {
  if (free_plans_.empty()) {
    free_plans_.push_back(static_cast<int32_t>(plans_.size()));
    plans_.emplace_back();
  }
  const int32_t id = free_plans_.back();
  free_plans_.pop_back();
  plans_[static_cast<size_t>(id)] = std::make_shared<const Plan>(std::move(plan));
  return id;
}

void Engine::remove_plan(int32_t plan) {
  if (std::exchange(plans_.at(static_cast<size_t>(plan)), nullptr)) free_plans_.push_back(plan);
}

void Engine::follow(int32_t id) {
  if (has_work()) advance(kStartBytes);
  if (id == kBlockingRequest) wait_until([] { return false; });
  journal_.end();
}

void Engine::send(int32_t id, const Label& label, Bytes data, Owner owner, int32_t flags) {
  check(label, false);
  data = heap_->unguarded(data);
  if (messenger_.try_send(label, data, flags)) [[likely]] {
    journal_.set_result({});
    return;
  }
  journal_.begin(id, Journal::kNoCount);
  // An offer that has come meanwhile spares the announcement.
  if (messenger_.uses_offers()) [[unlikely]]
    progress();
  Request& request = messenger_.create(Request::Role::Send, id, label, data, flags);
  request.owner = owner;
  messenger_.send(request);
  follow(id);
}

void Engine::receive(int32_t id, const Label& label, Bytes buffer, Owner owner, int32_t flags) {
  check(label, true);
  journal_.begin(id, Journal::kNoCount);
  Request& request =
      messenger_.create(Request::Role::Receive, id, label, heap_->unguarded(buffer), flags);
  request.owner = owner;
  messenger_.receive(request);
  follow(id);
}

void Engine::start(int32_t id, const Collective& collective) {
  const std::shared_ptr<const Plan>& plan = plans_.at(static_cast<size_t>(collective.plan));
  if (!plan || collective.label.tag < 0) throw std::out_of_range("no such plan or tag");
  if (!has(collective.flags, Flag::InPlace) && overlap(collective.input, collective.output)) {
    // The tag tells TypeScript how far into the output the input starts.
    journal_.set_result({.outcome = Outcome::Overlapping,
                         .tag = collective.input.data() - collective.output.data()});
    return;
  }
  journal_.begin(id, Journal::kNoCount);
  Request& request = messenger_.create(Request::Role::Collective, id, collective.label, {}, 0);
  executor_.start_collective(request, plan, heap_->unguarded(collective.input),
                             heap_->unguarded(collective.output), collective.owners,
                             collective.reduction);
  follow(id);
}

void Engine::probe(const Label& pattern, bool blocks) {
  check(pattern, true);
  bool answered = false;
  const auto answer = [&] {
    if (const Message* message = messenger_.probe(pattern)) {
      journal_.set_result({.peer = message->header.source,
                           .tag = message->header.value,
                           .bytes = message_bytes(message->header, message->payload())});
      answered = true;
    } else if (blocks && pattern.peer != kWildcard &&
               peers_[pattern.peer].state == Peer::State::Closed) {
      journal_.set_result({.outcome = peers_[pattern.peer].ending, .peer = pattern.peer});
      answered = true;
    }
    return answered;
  };
  journal_.begin(Journal::kNoRequest, Journal::kNoCount);
  if (blocks) {
    wait_until(answer);
  } else if (!answer()) {
    test();
    answer();
  }
}

bool Engine::cancel(int32_t id) {
  Request* request = messenger_.find(id);
  const auto decided = [&] {
    return request == nullptr || request->state != Request::State::Posted;
  };
  if (decided()) return true;
  journal_.begin(Journal::kNoRequest, Journal::kNoCount);
  messenger_.abandon(*request, Outcome::Cancelled);
  wait_until([&] { return messenger_.find(id) == nullptr || decided(); });
  return messenger_.find(id) == nullptr || decided();
}

void Engine::resume() {
  journal_.begin(kBlockingRequest, Journal::kNoCount);
  follow(kBlockingRequest);
}

void Engine::wait(int32_t count) {
  journal_.begin(Journal::kNoRequest, count);
  wait_until([] { return false; });
}

bool Engine::shut_down() {
  // Once the transports are closing, they tell a sender whose message comes too late.
  if (!closing_) {
    // A running collective may yet post the receive for a held message.
    if (!executor_.has_collectives()) messenger_.refuse_held();
    if (!messenger_.idle()) return false;
    closing_ = true;
    registry_.evict_all();
  }
  bool closed = true;
  for (tsmpi_transport* transport : transports_) {
    closed &= transport->operations->shutdown(transport) != TSMPI_AGAIN;
  }
  if (closed) journal_.set_result({});
  return closed;
}

void Engine::finalize() {
  journal_.begin(Journal::kNoRequest, Journal::kNoCount);
  messenger_.cancel_receives();
  wait_until([&] { return shut_down(); });
}

void Engine::supply(int32_t id, Bytes buffer) {
  Request* request = messenger_.find(id);
  if (request == nullptr || request->state != Request::State::Claimed) return;
  messenger_.supply(*request, heap_->unguarded(buffer));
  advance(kStartBytes);
}

bool Engine::fetch_operands(int32_t id, Bytes left, Bytes right) {
  const Request* request = messenger_.find(id);
  return request != nullptr && request->run != nullptr &&
         Executor::fetch_operands(*request->run, left, right);
}

void Engine::store_result(int32_t id, ConstBytes result) {
  const Request* request = messenger_.find(id);
  if (request == nullptr || request->run == nullptr) return;
  executor_.store_result(*request->run, result);
  advance(kStartBytes);
}

void Engine::abandon(int32_t id) {
  if (Request* request = messenger_.find(id)) messenger_.abandon(*request, Outcome::Abandoned);
  advance(kStartBytes);
}

}  // namespace tsmpi
