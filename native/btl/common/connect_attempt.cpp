#include "btl/common/connect_attempt.hpp"

#include <algorithm>
#include <charconv>
#include <string_view>

namespace tsmpi::net {
namespace {

/// How long the next address waits for the latest one: while that is connecting, and once it is
/// waiting for an answer.
constexpr std::chrono::milliseconds kConnectHeadStart{250};
constexpr std::chrono::milliseconds kAnswerHeadStart{1500};

constexpr std::chrono::milliseconds kRetryPause{100};

bool is_live(const ConnectAttempt::Candidate& candidate) {
  return candidate.handshake || candidate.retry_at;
}

// A string stream would link the C++ library's locales into the addon, and double its size.
std::string_view take_word(std::string_view& text) {
  const std::string_view word = text.substr(0, text.find(' '));
  text.remove_prefix(std::min(word.size() + 1, text.size()));
  return word;
}

template <class Number>
bool take_number(std::string_view& text, Number& number) {
  const std::string_view word = take_word(text);
  return std::from_chars(word.data(), word.data() + word.size(), number).ec == std::errc();
}

}  // namespace

std::optional<Target> Target::parse(ConstBytes text) {
  std::string_view rest(reinterpret_cast<const char*>(text.data()), text.size());
  Target target;
  if (!take_number(rest, target.key.peer) || !take_number(rest, target.secret[0]) ||
      !take_number(rest, target.secret[1]) || !take_number(rest, target.key.rail))
    return std::nullopt;
  while (!rest.empty()) {
    const std::string host(take_word(rest));
    uint16_t port = 0;
    if (!take_number(rest, port)) return std::nullopt;
    const std::optional<SocketAddress> address = SocketAddress::parse(host, port);
    if (!address) return std::nullopt;
    target.addresses.push_back(*address);
  }
  return target.addresses.empty() ? std::nullopt : std::optional(std::move(target));
}

ConnectAttempt::ConnectAttempt(Target target, uint64_t own_id, Clock::time_point deadline)
    : target_(std::move(target)), own_id_(own_id), deadline_(deadline) {}

Clock::time_point ConnectAttempt::next_start() const {
  if (committed_ || candidates_.size() == target_.addresses.size()) return Clock::time_point::max();
  if (candidates_.empty()) return {};
  const std::optional<Handshake>& latest = candidates_.back().handshake;
  if (!latest) return {};
  return last_start_ + (latest->connected() ? kAnswerHeadStart : kConnectHeadStart);
}

void ConnectAttempt::start(size_t index) {
  Candidate& candidate = candidates_[index];
  candidate.retry_at.reset();
  try {
    candidate.handshake.emplace(target_.addresses[index].connect(), target_.secret,
                                Key{own_id_, target_.key.rail});
  } catch (const std::system_error& error) {
    candidate.failure = describe_errno(error.code().value());
  }
}

std::optional<Clock::time_point> ConnectAttempt::run_timers(Clock::time_point now) {
  while (next_start() <= now) {
    candidates_.emplace_back();
    last_start_ = now;
    start(candidates_.size() - 1);
  }
  Clock::time_point due = std::min(deadline_, next_start());
  for (size_t index = 0; index < candidates_.size(); index++) {
    const Clock::time_point retry_at =
        candidates_[index].retry_at.value_or(Clock::time_point::max());
    if (retry_at <= now) start(index);
    if (retry_at > now) due = std::min(due, retry_at);
  }
  if (now >= deadline_ || (!declined_ && std::ranges::none_of(candidates_, is_live))) return {};
  return due;
}

Descriptor ConnectAttempt::advance(Candidate& candidate) {
  if (!candidate.handshake) return {};
  Handshake& handshake = *candidate.handshake;
  const Handshake::Event event = handshake.advance();
  if (event == Handshake::Event::None) return {};
  if (event == Handshake::Event::Accepted) return std::move(handshake.socket());
  if (event == Handshake::Event::Authenticated && handshake.commit()) {
    committed_ = true;
    for (Candidate& other : candidates_) {
      other.retry_at.reset();
      if (&other != &candidate) other.handshake.reset();
    }
    return {};
  }
  declined_ = event == Handshake::Event::Declined;
  if (!declined_) candidate.failure = handshake.failure();
  if (event == Handshake::Event::HungUp) {
    candidate.retry_at = Clock::now() + kRetryPause;
    committed_ = false;
  }
  candidate.handshake.reset();
  return {};
}

std::string ConnectAttempt::describe_failure() const {
  std::string tried;
  for (size_t index = 0; index < candidates_.size(); index++) {
    tried += (index > 0 ? ", " : "") + target_.addresses[index].text() + " (" +
             candidates_[index].failure + ")";
  }
  return "tried " + tried;
}

}  // namespace tsmpi::net
