#include "btl/common/connector.hpp"

#include <poll.h>

#include <algorithm>

#include "btl/common/keepalive.hpp"
#include "util/random.hpp"

namespace tsmpi::net {
namespace {

constexpr std::chrono::milliseconds kAcceptPause{50};

}  // namespace

Connector::Connector(ConnectorOptions options)
    : options_(std::move(options)),
      id_(random_value<uint64_t>()),
      secret_(random_value<Secret>()),
      thread_(start_thread("tsmpi-connect", [this] { run(); })) {}

std::string Connector::identity() const {
  return std::to_string(id_) + " " + std::to_string(secret_[0]) + " " + std::to_string(secret_[1]);
}

void Connector::stop() {
  if (!thread_.joinable()) return;
  requests_.post(std::nullopt);
  thread_.join();
  options_.listeners.clear();
  attempts_.clear();
  clients_.clear();
}

void Connector::run() {
  while (take_requests()) wait(run_timers());
}

bool Connector::take_requests() {
  for (std::optional<Target>& target : requests_.take()) {
    if (!target) return false;
    const Key key = target->key;
    attempts_.try_emplace(key, std::move(*target), id_, Clock::now() + options_.timeout);
  }
  return true;
}

Clock::time_point Connector::run_timers() {
  const Clock::time_point now = Clock::now();
  Clock::time_point next = accepts_from_ > now ? accepts_from_ : Clock::time_point::max();
  for (auto& [key, attempt] : attempts_) {
    if (finished_.contains(key)) continue;
    const std::optional<Clock::time_point> due = attempt.run_timers(now);
    if (due) next = std::min(next, *due);
    if (!due)
      finish({.key = key,
              .failure = safe::String(attempt.describe_failure() + ". " + options_.advice)});
  }
  std::erase_if(attempts_, [&](const auto& entry) { return finished_.contains(entry.first); });
  clients_.remove_if(
      [&](Client& client) { return !client.handshake.socket() || client.deadline <= now; });
  while (clients_.size() > options_.max_unauthenticated) {
    const auto silent = std::ranges::find_if(
        clients_, [](const Client& client) { return client.handshake.silent(); });
    // The newest client has had no time to send anything, so it is not the one to drop.
    clients_.erase(std::distance(silent, clients_.end()) > 1 ? silent : clients_.begin());
  }
  return clients_.empty() ? next : std::min(next, clients_.front().deadline);
}

/// Handlers only mark what is finished, and `run_timers` removes it, since a later handler may
/// still refer to it.
void Connector::wait(Clock::time_point until) {
  std::vector<pollfd> watched;
  std::vector<std::function<void()>> handlers;
  const auto watch = [&](int descriptor, short interest, std::function<void()> handler) {
    watched.push_back({.fd = descriptor, .events = interest});
    handlers.push_back(std::move(handler));
  };

  watch(requests_.descriptor(), POLLIN, [] {});
  for (Client& client : clients_)
    watch(client.handshake.socket().get(), POLLIN, [&] { serve(client); });
  for (auto& entry : attempts_) {
    for (ConnectAttempt::Candidate& candidate : entry.second.candidates()) {
      if (!candidate.handshake) continue;
      watch(candidate.handshake->socket().get(), candidate.handshake->interest(), [&] {
        if (finished_.contains(entry.first)) return;
        if (Descriptor socket = entry.second.advance(candidate)) {
          finish({.key = entry.first, .socket = std::move(socket)});
        }
      });
    }
  }
  for (const Descriptor& listener : options_.listeners) {
    if (Clock::now() >= accepts_from_) watch(listener.get(), POLLIN, [&] { accept(listener); });
  }

  const int64_t wait_ms =
      std::chrono::ceil<std::chrono::milliseconds>(until - Clock::now()).count();
  ::poll(watched.data(), watched.size(),
         static_cast<int>(std::clamp<int64_t>(wait_ms, 0, INT32_MAX)));
  for (size_t index = 0; index < watched.size(); index++) {
    if (watched[index].revents != 0) handlers[index]();
  }
}

void Connector::accept(const Descriptor& listener) {
  Descriptor socket(::accept4(listener.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (socket) {
    clients_.push_back(
        {.handshake = {std::move(socket), secret_}, .deadline = Clock::now() + options_.timeout});
  } else if (errno == EMFILE || errno == ENFILE) {
    accepts_from_ = Clock::now() + kAcceptPause;
    if (!clients_.empty()) clients_.front().handshake.socket().reset();
  }
}

void Connector::serve(Client& client) {
  Handshake& handshake = client.handshake;
  const Handshake::Event event = handshake.advance();
  if (event == Handshake::Event::None) return;
  if (event == Handshake::Event::Authenticated) {
    // Both ends may connect at once. If both have committed, the connection from the lower id is
    // kept.
    const Key key = handshake.key();
    const auto own = attempts_.find(key);
    const bool keeps_own = own != attempts_.end() && own->second.committed() && id_ < key.peer;
    const bool accepts = !keeps_own && !finished_.contains(key);
    if (handshake.decide(accepts) && accepts)
      finish({.key = key, .socket = std::exchange(handshake.socket(), {})});
  }
  handshake.socket().reset();
}

void Connector::finish(Connection connection) {
  finished_.insert(connection.key);
  if (connection.socket) Keepalive::enable_probes(connection.socket, options_.link_timeout);
  results_.post(std::move(connection));
}

}  // namespace tsmpi::net
