#include "btl/common/connector.hpp"

#include <poll.h>

#include <algorithm>

#include "btl/common/link_watch.hpp"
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
  orders_.post(std::nullopt);
  thread_.join();
  options_.listeners.clear();
  dials_.clear();
  clients_.clear();
}

void Connector::run() {
  while (take_orders()) wait(tend());
}

bool Connector::take_orders() {
  for (std::optional<Target>& target : orders_.take()) {
    if (!target) return false;
    const Key key = target->key;
    dials_.try_emplace(key, std::move(*target), id_, Clock::now() + options_.timeout);
  }
  return true;
}

Clock::time_point Connector::tend() {
  const Clock::time_point now = Clock::now();
  Clock::time_point next = accepts_from_ > now ? accepts_from_ : Clock::time_point::max();
  for (auto& [key, dial] : dials_) {
    if (concluded_.contains(key)) continue;
    const std::optional<Clock::time_point> due = dial.tend(now);
    if (due) next = std::min(next, *due);
    if (!due)
      conclude(
          {.key = key, .failure = safe::String(dial.describe_failure() + ". " + options_.advice)});
  }
  std::erase_if(dials_, [&](const auto& entry) { return concluded_.contains(entry.first); });
  clients_.remove_if(
      [&](Client& client) { return !client.handshake.socket() || client.deadline <= now; });
  while (clients_.size() > options_.most_unproven) {
    const auto silent = std::ranges::find_if(
        clients_, [](const Client& client) { return client.handshake.silent(); });
    // The newest is always silent, and has had no time to speak.
    clients_.erase(std::distance(silent, clients_.end()) > 1 ? silent : clients_.begin());
  }
  return clients_.empty() ? next : std::min(next, clients_.front().deadline);
}

/// Handlers only mark what is finished, so that none takes away what a later one refers to.
void Connector::wait(Clock::time_point until) {
  std::vector<pollfd> watched;
  std::vector<std::function<void()>> handlers;
  const auto watch = [&](int descriptor, short interest, std::function<void()> handler) {
    watched.push_back({.fd = descriptor, .events = interest});
    handlers.push_back(std::move(handler));
  };

  watch(orders_.descriptor(), POLLIN, [] {});
  for (Client& client : clients_)
    watch(client.handshake.socket().get(), POLLIN, [&] { serve(client); });
  for (auto& entry : dials_) {
    for (Dial::Attempt& attempt : entry.second.attempts()) {
      if (!attempt.handshake) continue;
      watch(attempt.handshake->socket().get(), attempt.handshake->interest(), [&] {
        if (concluded_.contains(entry.first)) return;
        if (Descriptor socket = entry.second.advance(attempt)) {
          conclude({.key = entry.first, .socket = std::move(socket)});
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
  if (event == Handshake::Event::Proven) {
    // If both ends have gone too far to withdraw their own connection, the lower id's is kept.
    const Key key = handshake.key();
    const auto own = dials_.find(key);
    const bool keeps_own = own != dials_.end() && own->second.committed() && id_ < key.peer;
    const bool accepts = !keeps_own && !concluded_.contains(key);
    if (handshake.decide(accepts) && accepts)
      conclude({.key = key, .socket = std::exchange(handshake.socket(), {})});
  }
  handshake.socket().reset();
}

void Connector::conclude(Connection connection) {
  concluded_.insert(connection.key);
  if (connection.socket) LinkWatch::have_probed(connection.socket, options_.link_timeout);
  results_.post(std::move(connection));
}

}  // namespace tsmpi::net
