#include "btl/shm/peer.hpp"

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cstring>
#include <stdexcept>

#include "btl/common/atomics.hpp"

namespace tsmpi::shm {
namespace {

constexpr const char* kEnded = "its process has ended";

std::string reason_for(const std::system_error& error) {
  const bool ended = error.code() == std::errc::no_such_file_or_directory ||
                     error.code() == std::errc::no_such_process ||
                     error.code() == std::errc::no_such_device_or_address;
  return ended ? kEnded : std::string("its shared memory cannot be used: ") + error.what();
}

/// Does the next `bytes` of a transfer on memory that this process has mapped.
ShmPeer::Access access_directly(const tsmpi_transfer& transfer, std::byte* remote, uint64_t bytes) {
  std::byte* local = static_cast<std::byte*>(transfer.local) + transfer.moved;
  if (kind_of(transfer) == TransferKind::Atomic) {
    return apply_atomic(remote, bytes, transfer.atomic, local) ? ShmPeer::Access::Moved
                                                               : ShmPeer::Access::Denied;
  }
  const bool writes = modifies_target(transfer);
  copy_transferred(writes ? remote : local, ConstBytes(writes ? local : remote, bytes));
  return ShmPeer::Access::Moved;
}

}  // namespace

std::string segment_name(uint64_t token) { return "tsmpi-" + std::to_string(token); }

ShmPeer::ShmPeer(const Address& address, const ShmContext& context)
    : single_copy_(context.single_copy), address_(address), context_(context) {}

/// Opens one of the peer's descriptors through /proc. Process ids and descriptors are reused, so
/// the file's name must start with `name`. This allocates nothing, and sets `errno` if it fails.
Descriptor ShmPeer::try_open_file(int32_t number, int flags, std::string_view name) const {
  std::array<char, 64> path{};
  char* end = path.data();
  for (const auto& [folder, entry] :
       {std::pair{"/proc/", address_.process}, std::pair{"/fd/", number}})
    end = std::to_chars(::stpcpy(end, folder), &path.back(), entry).ptr;
  std::array<char, 128> target{};
  if (::readlink(path.data(), target.data(), target.size() - 1) < 0) return {};
  if (!std::string_view(target.data()).starts_with(name)) {
    errno = ENOENT;
    return {};
  }
  return Descriptor(::open(path.data(), flags | O_CLOEXEC));
}

Descriptor ShmPeer::open_file(int32_t number, int flags, const std::string& name) const {
  Descriptor file = try_open_file(number, flags, name);
  if (file) return file;
  const int cause = errno;
  throw std::system_error(
      cause, std::generic_category(),
      "/proc/" + std::to_string(address_.process) + "/fd/" + std::to_string(number));
}

Descriptor ShmPeer::open_segment() const {
  return open_file(address_.segment_file, O_RDWR, "/memfd:" + segment_name(address_.token) + " ");
}

bool ShmPeer::attach() {
  if (attached()) return !ended();
  try {
    const Descriptor segment_file = open_segment();
    front_ = Mapping(segment_file, 0, kTableOffset);
    table_ = Mapping(segment_file, kTableOffset, kMappingUnit);
    Descriptor doorbell = open_file(address_.doorbell_file, O_WRONLY | O_NONBLOCK,
                                    "pipe:[" + std::to_string(address_.doorbell_inode) + "]");
    context_.poller.add(doorbell.get(), 0, this);
    doorbell_ = std::move(doorbell);
  } catch (const std::system_error& error) {
    mark_gone(reason_for(error));
    return false;
  }
  uint64_t token = 0;
  single_copy_ =
      single_copy_ &&
      context_.copier.copy(address_.process, std::as_writable_bytes(std::span(&token, 1)),
                           segment().token_address, false) &&
      token == address_.token;
  return true;
}

[[gnu::noinline]] bool ShmPeer::claim_ring() {
  if (!attach() || writer_) return !ended();
  uint32_t index = 0;
  try {
    const Descriptor file = open_segment();
    // Sequentially consistent, so that the owner's last check before sleeping sees a new ring too.
    index = segment().rings_claimed.fetch_add(1, std::memory_order_seq_cst);
    if (index >= address_.ring_count && !extend_memory_file(file, ring_offset(address_, index + 1)))
      throw_errno("fallocate");
    ring_ = Mapping(file, ring_offset(address_, index), ring_bytes(address_));
  } catch (const std::system_error& error) {
    mark_gone(reason_for(error));
    return false;
  }
  writer_ = RingWriter(ring_.data(), address_);
  writer_.control().sender = context_.address;
  writer_.control().unread_bit = index % kUnreadBits;
  // Release: the owner reads the address after the flag.
  writer_.control().ready.store(1, std::memory_order_release);
  return true;
}

[[gnu::noinline]] void ShmPeer::mark_unread() {
  const uint64_t bit = uint64_t{1} << writer_.control().unread_bit % kUnreadBits;
  // Sequentially consistent, to pair with `Senders`. The load spares a stream the contended write.
  if ((segment().unread_mask.load(std::memory_order_seq_cst) & bit) == 0)
    segment().unread_mask.fetch_or(bit, std::memory_order_seq_cst);
}

[[gnu::noinline]] void ShmPeer::ring_doorbell() {
  if (!attach()) return;
  // Errors are ignored: a full pipe wakes its reader anyway, and the poller reports a broken one.
  const char byte = 0;
  [[maybe_unused]] const ssize_t written = ::write(doorbell_.get(), &byte, 1);
}

void ShmPeer::close_doorbell() {
  if (doorbell_) context_.poller.remove(doorbell_.get());
  doorbell_.reset();
}

void ShmPeer::mark_gone(std::string_view reason) {
  if (ended()) return;
  // Acquire: whatever the peer sent before finalizing is visible.
  const bool finalized =
      front_.data() != nullptr && segment().finalized.load(std::memory_order_acquire) != 0;
  if (finalized) {
    end_gracefully();
  } else {
    end(reason.empty() ? kEnded : reason);
  }
  close_doorbell();
  heaps_.clear();
}

void ShmPeer::unmap() {
  writer_ = {};
  ring_ = {};
  table_ = {};
  front_ = {};
}

bool ShmPeer::map_slot(uint64_t key) {
  const uint64_t end = (key % kRegistrationSlots + 1) * sizeof(RegistrationSlot);
  return end <= table_.size() || table_.grow(std::bit_ceil(end));
}

ShmPeer::Access ShmPeer::move(const tsmpi_transfer& transfer, uint64_t bytes) {
  if (!attach()) return Access::Gone;
  if (!map_slot(transfer.remote_key)) return Access::Unavailable;
  if (address_.process == context_.address.process) return move_in_process(transfer, bytes);
  const bool writes = modifies_target(transfer);
  const uint64_t remote = transfer.remote + transfer.moved;
  const std::optional<Backing> backing =
      check_access(table(), transfer.remote_key, remote, bytes, writes);
  if (!backing) return Access::Denied;

  if (std::byte* shared = backing->file >= 0 ? map_shared(*backing, bytes) : nullptr)
    return access_directly(transfer, shared, bytes);
  if (kind_of(transfer) == TransferKind::Atomic) return Access::Unavailable;
  std::byte* local = static_cast<std::byte*>(transfer.local) + transfer.moved;
  // If the kernel refuses, the transfer is relayed. Then the peer serves it, or is found to be
  // gone.
  const bool moved =
      single_copy_ && context_.copier.copy(address_.process, {local, bytes}, remote, writes);
  return moved ? Access::Moved : Access::Unavailable;
}

ShmPeer::Access ShmPeer::move_in_process(const tsmpi_transfer& transfer, uint64_t bytes) {
  const bool writes = modifies_target(transfer);
  const uint64_t address = transfer.remote + transfer.moved;
  const RegistrationRef reference(table(), transfer.remote_key);
  if (!check_access(table(), transfer.remote_key, address, bytes, writes)) return Access::Denied;
  return access_directly(transfer, reinterpret_cast<std::byte*>(address), bytes);
}

/// Maps as much of the peer's heap as has been needed so far.
std::byte* ShmPeer::map_shared(const Backing& backing, uint64_t bytes) {
  constexpr uint64_t kStepBytes = uint64_t{4} << 20;
  const uint64_t needed = round_up(std::max<uint64_t>(backing.offset + bytes, 1), kStepBytes);
  auto heap = std::ranges::find(heaps_, backing.file, &MappedFile::number);
  if (heap == heaps_.end()) {
    const Descriptor file = try_open_file(backing.file, O_RDWR, "/memfd:");
    Mapping mapping = file ? Mapping::attempt(file, needed) : Mapping();
    if (mapping.data() == nullptr) return nullptr;
    heaps_.push_back({.number = backing.file, .mapping = std::move(mapping)});
    heap = std::prev(heaps_.end());
  }
  if (heap->mapping.size() < needed && !heap->mapping.grow(needed)) return nullptr;
  return heap->mapping.data() + backing.offset;
}

}  // namespace tsmpi::shm
