// Constructing and configuring an engine.
#include "engine/engine.hpp"

#include <algorithm>
#include <stdexcept>

namespace tsmpi {

Engine::Engine(int32_t rank, int32_t size, std::span<int32_t> words, int wait_timeout_ms)
    : main_thread_(words, wait_timeout_ms),
      routed_(static_cast<size_t>(size)),
      peers_(rank, size, main_thread_.completions),
      events_{
          .context = this,
          .fragment = on_fragment,
          .completed =
              [](void* context, tsmpi_transfer* transfer, tsmpi_result result) noexcept {
                Engine& self = *static_cast<Engine*>(context);
                if (self.one_sided_ && transfer->context == &self.one_sided_->transfers)
                  return self.one_sided_->transfers.on_completed(*transfer, result);
                self.pml_.transfers().on_transfer_completed(*transfer, result);
              },
          .closed =
              [](void* context, tsmpi_endpoint* endpoint, const char* reason) noexcept {
                static_cast<Engine*>(context)->peers_.close_rail(endpoint, reason);
              },
      } {
  lock_.lock();
  main_thread_.completions.set_exclusive(true);
  add_transport(loopback_);
  poller_.add(timer_.descriptor(), EPOLLIN, nullptr);
}

Engine::~Engine() {
  // Its thread may call the driver, whose thread may in turn resume it.
  if (absence_watch_) absence_watch_->stop();
}

[[gnu::flatten]] int Engine::on_fragment(void* context, tsmpi_endpoint* /*from*/,
                                         const void* header, const void* payload,
                                         size_t bytes) noexcept {
  Engine& self = *static_cast<Engine*>(context);
  self.pml_.on_fragment(load<Header>(header), {static_cast<const std::byte*>(payload), bytes});
  // Stop polling if there is something else to do. Looking for the next fragment costs a cache miss
  // here, and another at the sender.
  return static_cast<int>((self.thread_ != nullptr && self.thread_->completions.satisfied()) ||
                          self.has_ready());
}

void Engine::add_transport(tsmpi_transport& transport) {
  check_interface(transport);
  if (transport.descriptor >= 0) poller_.add(transport.descriptor, EPOLLIN, nullptr);
  transports_.push_back(&transport);
}

Peer& Engine::peer(int32_t rank) {
  if (!peers_.exists(rank)) throw std::out_of_range("no such rank");
  return peers_[rank];
}

void Engine::set_tables(int32_t rank, ProtocolTables tables) {
  for (ProtocolTable& table : tables) pml_.protocols().check_table(table, false);
  peer(rank).route.protocols = std::move(tables);
}

void Engine::set_route(int32_t rank, Route route) {
  for (ProtocolTable& table : route.protocols) pml_.protocols().check_table(table, false);
  const std::vector<Protocol>& protocols = pml_.protocols().all();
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
  routed_[static_cast<size_t>(rank)] = true;
  min_eager_bytes_ = std::min(min_eager_bytes_, target.route.eager_bytes);
  pml_.resume(target);
  advance(kStartBytes);
}

void Engine::set_unreachable(int32_t rank, const std::string& reason) {
  peers_.lose(peer(rank), reason);
  progress();
}

int32_t Engine::add_plan(Plan plan) {
  // Ask for the routes now. Only TypeScript can make one, and a step may run on another thread.
  for (const int64_t rank : plan.peers()) {
    if (peers_.exists(rank)) request_route(static_cast<int32_t>(rank));
  }
  for (Bytes& array : plan.arrays) array = heap_->unguarded(array);
  return plans_.add(std::move(plan));
}

uint64_t Engine::read_counter(Counter counter) {
  const RegistrationCache::Statistics& cache = registration_cache_.statistics();
  switch (counter) {
    case Counter::WaitingNanoseconds: return static_cast<uint64_t>(1e3 * main_thread_.waited_us);
    case Counter::Registrations: return cache.registrations;
    case Counter::RegistrationHits: return cache.hits;
    case Counter::Evictions: return cache.evictions;
    case Counter::PinnedBytes: return cache.pinned_bytes;
    case Counter::MostPinnedBytes: return cache.max_pinned_bytes;
    default: return counters_.read(counter);
  }
}

}  // namespace tsmpi
