// How the member that polls hands the shared transport's events to those whom they are for.
#include "btl/common/hub.hpp"

namespace tsmpi::net {

bool Member::poll_shared() {
  const tsmpi_events events{
      .context = this,
      .fragment =
          [](void* context, tsmpi_endpoint* from, const void* header, const void* payload,
             size_t bytes) noexcept {
            return static_cast<Member*>(context)->on_fragment(
                from, load<Header>(header), {static_cast<const std::byte*>(payload), bytes});
          },
      .completed =
          [](void* /*context*/, tsmpi_transfer* transfer, tsmpi_result result) noexcept {
            auto* errand = static_cast<Errand*>(transfer->context);
            errand->member->post(Completion{safe::Owned<Errand>(errand), result});
          },
      .closed =
          [](void* context, tsmpi_endpoint* endpoint, const char* reason) noexcept {
            for (const auto& [rank, member] : static_cast<Member*>(context)->hub_->members) {
              member->post(Ending{.inner = endpoint, .reason = reason != nullptr ? reason : ""});
            }
          }};
  return hub_->inner->operations->poll(hub_->inner.get(), &events) != 0;
}

int Member::on_fragment(tsmpi_endpoint* from, const Header& header, ConstBytes payload) {
  const auto found = hub_->members.find(header.destination);
  if (found == hub_->members.end() || found->second->leaving_) {
    if (header.kind == Kind::Greeting) say_farewell(from, header.destination, header.source);
    return 0;
  }
  Member& member = *found->second;
  if (header.kind == Kind::Greeting) {
    member.greetings_.push_back({from, header});
  } else if (header.kind == Kind::Farewell) {
    member.post(Ending{.inner = from, .rank = header.source});
  } else if (&member == this && pending_.empty()) {
    return events_->fragment(events_->context, nullptr, &header, payload.data(), payload.size());
  } else {
    member.post(Fragment{header, {payload.begin(), payload.end()}});
  }
  return 0;
}

void Member::say_farewell(tsmpi_endpoint* endpoint, int32_t from, int32_t to) {
  hub_->notes.push_back({endpoint, {.kind = Kind::Farewell, .source = from, .destination = to}});
}

void Member::post(Pending pending) {
  pending_.push(std::move(pending));
  if (armed_ != Armed::No) ring();
}

bool Member::take_pending() {
  if (pending_.empty()) return false;
  bool may_end = false;
  pending_.drain([&](Pending& pending) {
    if (const auto* fragment = std::get_if<Fragment>(&pending)) {
      events_->fragment(events_->context, nullptr, &fragment->header, fragment->payload.data(),
                        fragment->payload.size());
    } else if (const auto* completion = std::get_if<Completion>(&pending)) {
      Endpoint& endpoint = *completion->errand->endpoint;
      endpoint.transfers--;
      may_end |= endpoint.ending.has_value();
      events_->completed(events_->context, completion->errand->original, completion->result);
    } else if (const auto* ending = std::get_if<Ending>(&pending)) {
      for (Endpoint& endpoint : endpoints_) {
        const bool meant = endpoint.inner == ending->inner &&
                           ending->rank.value_or(endpoint.rank) == endpoint.rank;
        if (meant && !endpoint.ending) endpoint.ending = ending->reason;
      }
      may_end = true;
    }
  });
  if (may_end) report_endings();
  return true;
}

void Member::report_endings() {
  for (Endpoint& endpoint : endpoints_) {
    if (!endpoint.ending || endpoint.transfers > 0 || std::exchange(endpoint.reported, true))
      continue;
    events_->closed(events_->context, reinterpret_cast<tsmpi_endpoint*>(&endpoint),
                    endpoint.ending->empty() ? nullptr : endpoint.ending->c_str());
  }
}

}  // namespace tsmpi::net
