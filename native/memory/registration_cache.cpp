#include "memory/registration_cache.hpp"

#include <algorithm>
#include <utility>

namespace tsmpi {
namespace {

/// How many entries an eviction looks at, besides the least and the most recently used.
constexpr size_t kSampleSize = 64;

uint64_t history_key(const tsmpi_transport& transport, AllocationId allocation, Bytes range) {
  return (uint64_t{static_cast<uint32_t>(allocation)} << 32) +
         reinterpret_cast<uintptr_t>(range.data()) + reinterpret_cast<uintptr_t>(&transport);
}

}  // namespace

void RegistrationCache::set_policy(CachePolicy policy) {
  policy_ = std::move(policy);
  if (policy_.needs_history()) history_.enable();
}

RegistrationCache::Entry* RegistrationCache::find(const tsmpi_transport& transport,
                                                  const Need& need) {
  const auto after = cached_.upper_bound(key_of(need.allocation, &transport, need.range.data()));
  if (after == cached_.begin()) return nullptr;
  Entry* entry = std::prev(after)->second;
  return entry->covers(transport, need) ? entry : nullptr;
}

RegistrationCache::Entry* RegistrationCache::reuse(Entry& entry) {
  statistics_.hits++;
  entry.usage = {.hits = entry.usage.hits + 1, .last_use = ++look_ups_};
  if (entry.uses++ == 0) idle_.remove(entry);
  return &entry;
}

RegistrationCache::Entry* RegistrationCache::acquire(tsmpi_transport& transport, const Need& need) {
  if (Entry* hit = find(transport, need)) return reuse(*hit);
  if (is_barred(transport)) return nullptr;

  const std::optional<Usage> usage = admit(transport, need);
  const bool caches = usage.has_value();
  const Bytes range = caches ? need.widened : need.range;
  // Register a cached range as writable, because a buffer that is sent is often received into next.
  const tsmpi_memory memory = heap_.describe(range, need.writable || caches);
  tsmpi_registration registration{};
  while (transport.operations->register_memory(&transport, &memory, &registration) != TSMPI_OK) {
    if (idle_.empty()) return nullptr;
    for (const uint64_t before = cached_bytes_;
         before - cached_bytes_ < range.size() && evict_one();) {
    }
  }

  statistics_.registrations++;
  statistics_.pinned_bytes += range.size();
  statistics_.max_pinned_bytes = std::max(statistics_.max_pinned_bytes, statistics_.pinned_bytes);
  Entry& entry = entries_.take();
  entry = {.transport = &transport,
           .registration = registration,
           .range = range,
           .allocation = need.allocation,
           .uses = 1,
           .usage = usage.value_or(Usage{}),
           .writable = memory.writable != 0};
  if (caches) insert(entry);
  return &entry;
}

std::optional<Usage> RegistrationCache::admit(const tsmpi_transport& transport, const Need& need) {
  const uint64_t bytes = need.widened.size();
  if (need.allocation == 0 || bytes > policy_.limit) return {};
  const uint64_t key = history_key(transport, need.allocation, need.widened);
  Usage usage = history_.recall(key, ++look_ups_);
  bool caches = policy_.admit.evaluate(policy_.describe(transport, bytes, usage, look_ups_)) != 0;
  usage.last_use = look_ups_;
  while (caches && cached_bytes_ + bytes > policy_.limit) caches = evict_one();
  if (caches) return usage;
  history_.remember(key, usage);
  return {};
}

void RegistrationCache::insert(Entry& entry) {
  const Key key = key_of(entry.allocation, entry.transport, entry.range.data());
  for (auto next = cached_.lower_bound(key); next != cached_.end();) {
    Entry& other = *next++->second;
    if (!entry.covers(*other.transport, {.range = other.range, .allocation = other.allocation}))
      break;
    drop(other);
  }
  entry.cached = true;
  cached_bytes_ += entry.range.size();
  cached_.emplace(key, &entry);
}

void RegistrationCache::release(Entry& entry) {
  if (--entry.uses > 0) return;
  if (entry.cached) {
    idle_.push_back(entry);
  } else {
    destroy(entry);
  }
}

void RegistrationCache::forget(AllocationId allocation) {
  auto next = cached_.lower_bound(key_of(allocation, nullptr, nullptr));
  while (next != cached_.end() && next->second->allocation == allocation) drop(*next++->second);
}

RegistrationCache::Entry& RegistrationCache::choose_victim() {
  const auto rank_of = [&](const Entry& entry) {
    const auto variables =
        policy_.describe(*entry.transport, entry.range.size(), entry.usage, look_ups_);
    return std::pair(policy_.priority.evaluate(variables), entry.usage.last_use);
  };
  Entry* victim = idle_.front();
  auto lowest = rank_of(*victim);
  const auto consider = [&](Entry& entry) {
    if (entry.uses > 0) return;
    const auto rank = rank_of(entry);
    if (rank < lowest) victim = &entry;
    lowest = std::min(lowest, rank);
  };
  consider(*idle_.back());
  // Each sample goes on where the last has ended, so every entry comes up in time.
  auto next = cached_.upper_bound(sample_start_);
  for (size_t left = std::min(kSampleSize, cached_.size()); left > 0; left--, ++next) {
    if (next == cached_.end()) next = cached_.begin();
    consider(*next->second);
    sample_start_ = next->first;
  }
  return *victim;
}

bool RegistrationCache::evict_one() {
  if (idle_.empty()) return false;
  statistics_.evictions++;
  Entry& victim = choose_victim();
  history_.remember(history_key(*victim.transport, victim.allocation, victim.range), victim.usage);
  drop(victim);
  return true;
}

void RegistrationCache::evict_all() {
  while (!idle_.empty()) drop(*idle_.front());
}

void RegistrationCache::drop(Entry& entry) {
  cached_.erase(key_of(entry.allocation, entry.transport, entry.range.data()));
  cached_bytes_ -= entry.range.size();
  entry.cached = false;
  if (entry.uses > 0) return;
  idle_.remove(entry);
  destroy(entry);
}

void RegistrationCache::release_put_off() {
  while (Entry* entry = deferred_.pop_front()) destroy(*entry);
}

void RegistrationCache::revoke_all() {
  entries_.for_each([&](Entry& entry) {
    if (entry.transport != nullptr) destroy(entry);
  });
}

void RegistrationCache::destroy(Entry& entry) {
  if (is_barred(*entry.transport)) return deferred_.push_back(entry);
  entry.transport->operations->release_memory(entry.transport, entry.registration.handle);
  statistics_.pinned_bytes -= entry.range.size();
  entry.transport = nullptr;
  entries_.give(entry);
}

}  // namespace tsmpi
