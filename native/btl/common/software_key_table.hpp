#pragma once

#include <sched.h>

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "tsmpi/transport.h"
#include "util/bytes.hpp"
#include "util/mapping.hpp"
#include "util/safe_containers.hpp"

namespace tsmpi {

/// One registration of a transport that does its transfers in software. A slot of zeros is empty.
/// Another process may read a slot while its owner changes it, so `key` guards the other fields, as
/// in a sequence lock.
struct alignas(64) RegistrationSlot {
  std::atomic<uint64_t> key;
  std::atomic<uint64_t> address;
  std::atomic<uint64_t> bytes;
  std::atomic<uint64_t> file_offset;
  std::atomic<int32_t> file;
  std::atomic<int32_t> writable;
  /// Threads of the owner's process that are copying to or from the memory.
  std::atomic<uint32_t> references;
};

constexpr uint64_t kRegistrationSlots = uint64_t{1} << 20;
constexpr uint64_t kRegistrationTableBytes = kRegistrationSlots * sizeof(RegistrationSlot);

/// Where a registered range lies in a memory file. `file` is -1 for private memory.
struct Backing {
  int32_t file;
  uint64_t offset;
};

/// Returns nothing unless `key` is live, covers the range, and allows the access.
inline std::optional<Backing> check_access(const RegistrationSlot* table, uint64_t key,
                                           uint64_t address, uint64_t bytes, bool writes) {
  const RegistrationSlot& slot = table[key % kRegistrationSlots];
  // At least acquire: the fields are read after the key, and before it is read again.
  if (key == 0 || slot.key.load(std::memory_order_seq_cst) != key) return {};
  const uint64_t offset = address - slot.address.load(std::memory_order_acquire);
  const bool allowed = fits(offset, bytes, slot.bytes.load(std::memory_order_acquire)) &&
                       (!writes || slot.writable.load(std::memory_order_acquire) != 0);
  const Backing backing{.file = slot.file.load(std::memory_order_acquire),
                        .offset = slot.file_offset.load(std::memory_order_acquire) + offset};
  if (!allowed || slot.key.load(std::memory_order_relaxed) != key) return {};
  return backing;
}

/// Keeps another thread of this process from releasing a registration, and so from freeing its
/// memory. Take it before calling `check_access`.
class RegistrationRef {
 public:
  // Sequentially consistent, to pair with `SoftwareKeyTable::release`.
  RegistrationRef(RegistrationSlot* table, uint64_t key) : slot_(table[key % kRegistrationSlots]) {
    slot_.references.fetch_add(1, std::memory_order_seq_cst);
  }
  RegistrationRef(const RegistrationRef&) = delete;
  RegistrationRef& operator=(const RegistrationRef&) = delete;
  ~RegistrationRef() { slot_.references.fetch_sub(1, std::memory_order_seq_cst); }

 private:
  RegistrationSlot& slot_;
};

/// The owner's side of a table of `kRegistrationSlots` slots. A key is never given out twice.
class SoftwareKeyTable {
 public:
  explicit SoftwareKeyTable(std::byte* table)
      : table_(reinterpret_cast<RegistrationSlot*>(table)) {}

  tsmpi_result add(const tsmpi_memory& memory, tsmpi_registration& registration) {
    if (free_.empty()) {
      if (used_ == kRegistrationSlots) return TSMPI_NO_MEMORY;
      free_.push_back(used_++);
    }
    const uint64_t key = ++issued_ * kRegistrationSlots + free_.back();
    RegistrationSlot& slot = table_[free_.back()];
    free_.pop_back();
    // Release throughout: a reader that sees a new field also sees that the old key is gone.
    slot.address.store(reinterpret_cast<uintptr_t>(memory.address), std::memory_order_release);
    slot.bytes.store(memory.bytes, std::memory_order_release);
    slot.file_offset.store(memory.file_offset, std::memory_order_release);
    slot.file.store(memory.file, std::memory_order_release);
    slot.writable.store(memory.writable, std::memory_order_release);
    slot.key.store(key, std::memory_order_release);
    registration.handle = key;
    registration.key = key;
    return TSMPI_OK;
  }

  void release(uint64_t key) {
    RegistrationSlot& slot = table_[key % kRegistrationSlots];
    // Sequentially consistent: either a thread with a `RegistrationRef` finds the key gone, or this
    // finds its reference.
    slot.key.store(0, std::memory_order_seq_cst);
    while (slot.references.load(std::memory_order_seq_cst) != 0) ::sched_yield();
    free_.push_back(key % kRegistrationSlots);
  }

  /// The address as a pointer if the access is allowed, else null.
  [[nodiscard]] std::byte* resolve(uint64_t key, uint64_t address, uint64_t bytes,
                                   bool writes) const {
    if (!check_access(table_, key, address, bytes, writes)) return nullptr;
    return reinterpret_cast<std::byte*>(address);
  }

 private:
  RegistrationSlot* table_;
  safe::Vector<uint64_t> free_;
  uint64_t used_ = 0;
  uint64_t issued_ = 0;
};

/// A key table in private memory, for a transport whose peers never read it.
class PrivateKeyTable : Mapping, public SoftwareKeyTable {
 public:
  PrivateKeyTable() : Mapping(kRegistrationTableBytes), SoftwareKeyTable(data()) {}
};

}  // namespace tsmpi
