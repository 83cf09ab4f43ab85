#include "memory/registration_cache.hpp"

#include <algorithm>

namespace tsmpi {

RegistrationCache::Entry* RegistrationCache::find(const tsmpi_transport& transport,
                                                  const Need& need) {
  const auto after = kept_.upper_bound(key_of(need.allocation, &transport, need.range.data()));
  if (after == kept_.begin()) return nullptr;
  Entry* entry = std::prev(after)->second;
  return entry->serves(transport, need) ? entry : nullptr;
}

RegistrationCache::Entry* RegistrationCache::reuse(Entry& entry) {
  statistics_.hits++;
  if (entry.uses++ == 0) idle_.remove(entry);
  return &entry;
}

RegistrationCache::Entry* RegistrationCache::acquire(tsmpi_transport& transport, const Need& need) {
  if (Entry* hit = find(transport, need)) return reuse(*hit);
  if (is_barred(transport)) return nullptr;

  bool keeps = need.allocation != 0 && need.widened.size() <= limit_;
  while (keeps && kept_bytes_ + need.widened.size() > limit_) keeps = evict_one();
  const Bytes range = keeps ? need.widened : need.range;
  // A buffer that is sent now may well be received into next.
  const tsmpi_memory memory = heap_.describe(range, need.writable || keeps);
  tsmpi_registration registration{};
  while (transport.operations->register_memory(&transport, &memory, &registration) != TSMPI_OK) {
    if (idle_.empty()) return nullptr;
    for (const uint64_t before = kept_bytes_; before - kept_bytes_ < range.size() && evict_one();) {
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
  if (keeps) keep(entry);
  return &entry;
}

void RegistrationCache::keep(Entry& entry) {
  const Key key = key_of(entry.allocation, entry.transport, entry.range.data());
  for (auto next = kept_.lower_bound(key); next != kept_.end();) {
    Entry& other = *next++->second;
    if (!entry.serves(*other.transport, {.range = other.range, .allocation = other.allocation}))
      break;
    drop(other);
  }
  entry.kept = true;
  kept_bytes_ += entry.range.size();
  kept_.emplace(key, &entry);
}

void RegistrationCache::release(Entry& entry) {
  if (--entry.uses > 0) return;
  if (entry.kept) {
    idle_.push_back(entry);
  } else {
    destroy(entry);
  }
}

void RegistrationCache::forget(AllocationId allocation) {
  auto next = kept_.lower_bound(key_of(allocation, nullptr, nullptr));
  while (next != kept_.end() && next->second->allocation == allocation) drop(*next++->second);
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
  kept_.erase(key_of(entry.allocation, entry.transport, entry.range.data()));
  kept_bytes_ -= entry.range.size();
  entry.kept = false;
  if (entry.uses > 0) return;
  idle_.remove(entry);
  destroy(entry);
}

void RegistrationCache::release_put_off() {
  while (Entry* entry = put_off_.pop_front()) destroy(*entry);
}

void RegistrationCache::revoke_all() {
  for (size_t index = 0; index < entries_.size(); index++) {
    if (entries_[index].transport != nullptr) destroy(entries_[index]);
  }
}

void RegistrationCache::destroy(Entry& entry) {
  if (is_barred(*entry.transport)) return put_off_.push_back(entry);
  entry.transport->operations->release_memory(entry.transport, entry.registration.handle);
  statistics_.pinned_bytes -= entry.range.size();
  entry.transport = nullptr;
  entries_.give(entry);
}

}  // namespace tsmpi
