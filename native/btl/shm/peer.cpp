#include "btl/shm/peer.hpp"

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <cstring>
#include <stdexcept>

namespace tsmpi::shm {
namespace {

constexpr const char* kEnded = "its process has ended";

std::string reason_for(const std::system_error& error) {
  const bool ended = error.code() == std::errc::no_such_file_or_directory ||
                     error.code() == std::errc::no_such_process ||
                     error.code() == std::errc::no_such_device_or_address;
  return ended ? kEnded : std::string("its shared memory cannot be used: ") + error.what();
}

void copy_directly(std::byte* local, std::byte* remote, uint64_t bytes, bool writes) {
  land_bytes(writes ? remote : local, ConstBytes(writes ? local : remote, bytes));
}

}  // namespace

std::string segment_name(uint64_t token) { return "tsmpi-" + std::to_string(token); }

ShmPeer::ShmPeer(const Address& address, const ShmContext& context)
    : single_copy_(context.single_copy), address_(address), context_(context) {}

/// Process ids and descriptors are reused, so a file is opened only if its name starts as expected.
/// It allocates nothing, and sets `errno` if it fails.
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
  if (attached()) return !gone_;
  try {
    front_ = Mapping(open_segment(), 0, kFrontBytes);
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

bool ShmPeer::claim_ring() {
  if (!attach() || writer_) return !gone_;
  try {
    const Descriptor file = open_segment();
    // Sequentially consistent: the owner's last look before sleeping covers new rings too.
    const uint32_t index = segment().rings_claimed.fetch_add(1, std::memory_order_seq_cst);
    if (index >= address_.ring_count) {
      mark_gone("its shared memory has no ring left");
      return false;
    }
    ring_ = Mapping(file, ring_offset(address_, index), ring_bytes(address_));
  } catch (const std::system_error& error) {
    mark_gone(reason_for(error));
    return false;
  }
  writer_ = RingWriter(ring_.data(), address_.bulk_bytes);
  writer_.control().sender = context_.address;
  // Release: the owner reads the address after the flag.
  writer_.control().ready.store(1, std::memory_order_release);
  return true;
}

void ShmPeer::ring_doorbell() {
  if (!attach()) return;
  // A full pipe has rung already, and a broken one is reported by the poller.
  const char byte = 0;
  [[maybe_unused]] const ssize_t written = ::write(doorbell_.get(), &byte, 1);
}

void ShmPeer::close_doorbell() {
  if (doorbell_) context_.poller.remove(doorbell_.get());
  doorbell_.reset();
}

void ShmPeer::mark_gone(std::string_view reason) {
  if (gone_) return;
  gone_ = true;
  // Acquire: whatever the neighbour sent before finalizing is visible.
  const bool finalized =
      front_.data() != nullptr && segment().finalized.load(std::memory_order_acquire) != 0;
  if (!finalized) reason_ = reason.empty() ? kEnded : reason;
  close_doorbell();
  heaps_.clear();
}

ShmPeer::Access ShmPeer::move(const tsmpi_transfer& transfer, uint64_t bytes) {
  if (!attach()) return Access::Gone;
  if (address_.process == context_.address.process)
    return move_in_process(transfer, bytes) ? Access::Moved : Access::Denied;
  const bool writes = transfer.is_write != 0;
  const uint64_t remote = transfer.remote + transfer.moved;
  const std::optional<Backing> backing =
      check_access(table(), transfer.remote_key, remote, bytes, writes);
  if (!backing) return Access::Denied;

  std::byte* local = static_cast<std::byte*>(transfer.local) + transfer.moved;
  if (std::byte* shared = backing->file >= 0 ? map_shared(*backing, bytes) : nullptr) {
    copy_directly(local, shared, bytes, writes);
    return Access::Moved;
  }
  // Whatever the kernel's reason, the neighbour can still do its part, or will be found gone.
  const bool moved =
      single_copy_ && context_.copier.copy(address_.process, {local, bytes}, remote, writes);
  return moved ? Access::Moved : Access::Unavailable;
}

bool ShmPeer::move_in_process(const tsmpi_transfer& transfer, uint64_t bytes) {
  const bool writes = transfer.is_write != 0;
  const uint64_t address = transfer.remote + transfer.moved;
  const RegistrationRef reference(table(), transfer.remote_key);
  if (!check_access(table(), transfer.remote_key, address, bytes, writes)) return false;
  copy_directly(static_cast<std::byte*>(transfer.local) + transfer.moved,
                reinterpret_cast<std::byte*>(address), bytes, writes);
  return true;
}

/// Maps as much of the neighbour's heap as has been needed so far.
std::byte* ShmPeer::map_shared(const Backing& backing, uint64_t bytes) {
  constexpr uint64_t kMinBytes = uint64_t{64} << 20;
  const uint64_t needed = std::max(std::bit_ceil(backing.offset + bytes), kMinBytes);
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
