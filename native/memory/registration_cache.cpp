#include "memory/registration_cache.hpp"

#include <algorithm>

namespace tsmpi {

RegistrationCache::Entry* RegistrationCache::find(const tsmpi_transport& transport,
                                                  const Need& need) {
  const auto after = cached_.upper_bound(key_of(need.allocation, &transport, need.range.data()));
  if (after == cached_.begin()) return nullptr;
  Entry* entry = std::prev(after)->second;
  return entry->covers(transport, need) ? entry : nullptr;
}

RegistrationCache::Entry* RegistrationCache::reuse(Entry& entry) {
  statistics_.hits++;
  if (entry.uses++ == 0) idle_.remove(entry);
  return &entry;
}

RegistrationCache::Entry* RegistrationCache::acquire(tsmpi_transport& transport, const Need& need) {
  if (Entry* hit = find(transport, need)) return reuse(*hit);
  if (is_barred(transport)) return nullptr;

  bool caches = need.allocation != 0 && need.widened.size() <= limit_;
  while (caches && cached_bytes_ + need.widened.size() > limit_) caches = evict_one();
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
           .writable = memory.writable != 0};
  if (caches) insert(entry);
  return &entry;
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

bool RegistrationCache::evict_one() {
  if (idle_.empty()) return false;
  statistics_.evictions++;
  drop(*idle_.front());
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
