#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <cstddef>
#include <cstdint>
#include <utility>

#include "util/descriptor.hpp"
#include "util/limits.hpp"

namespace tsmpi {

constexpr uint64_t round_up(uint64_t value, uint64_t unit) {
  return (value + unit - 1) / unit * unit;
}

inline uint64_t page_bytes() { return static_cast<uint64_t>(::sysconf(_SC_PAGESIZE)); }

inline void resize_memory_file(const Descriptor& file, uint64_t bytes) {
  // Checked first, because the kernel would also raise SIGXFSZ.
  if (bytes > limit_of(RLIMIT_FSIZE))
    throw std::system_error(EFBIG, std::generic_category(), describe_file_size_limit());
  if (::ftruncate(file.get(), static_cast<off_t>(bytes)) != 0) throw_errno("ftruncate");
}

/// Makes a file at least so long. Several processes may do that at once. It sets `errno` if it
/// fails, and a signal handler may call it.
inline bool extend_memory_file(const Descriptor& file, uint64_t bytes) {
  errno = EFBIG;
  return bytes <= limit_of(RLIMIT_FSIZE) &&
         ::fallocate(file.get(), 0, static_cast<off_t>(bytes - 1), 1) == 0;
}

/// A sparse file in memory. Other users cannot open it, and it is freed when the last descriptor
/// and mapping have gone.
inline Descriptor create_memory_file(const std::string& name, uint64_t bytes) {
  Descriptor file = Descriptor::checked(::memfd_create(name.c_str(), MFD_CLOEXEC), "memfd_create");
  if (::fchmod(file.get(), S_IRUSR | S_IWUSR) != 0) throw_errno("fchmod");
  resize_memory_file(file, bytes);
  return file;
}

/// Owns a writable mapping. A page takes memory only once it has been touched.
class Mapping {
 public:
  Mapping() = default;
  /// Zeroed memory that is private to this process.
  explicit Mapping(uint64_t bytes) : Mapping(MAP_PRIVATE | MAP_ANONYMOUS, -1, 0, bytes) {}
  Mapping(const Descriptor& file, uint64_t offset, uint64_t bytes)
      : Mapping(MAP_SHARED, file.get(), offset, bytes) {}
  Mapping(Mapping&& other) noexcept
      : data_(std::exchange(other.data_, nullptr)), bytes_(std::exchange(other.bytes_, 0)) {}
  Mapping& operator=(Mapping&& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~Mapping() {
    if (data_ != nullptr) ::munmap(data_, bytes_);
  }

  /// Where the constructor would throw, this returns an empty mapping.
  static Mapping attempt(const Descriptor& file, uint64_t bytes, uint64_t offset = 0) {
    Mapping mapping;
    mapping.map(MAP_SHARED, file.get(), offset, bytes);
    return mapping;
  }

  /// A second mapping of pages that are mapped shared. It is empty if the system refuses.
  static Mapping duplicate(std::byte* pages, uint64_t bytes) {
    Mapping mapping;
    void* address = ::mremap(pages, 0, bytes, MREMAP_MAYMOVE);
    if (address == MAP_FAILED) return mapping;
    mapping.data_ = static_cast<std::byte*>(address);
    mapping.bytes_ = bytes;
    return mapping;
  }

  [[nodiscard]] std::byte* data() const { return data_; }
  [[nodiscard]] uint64_t size() const { return bytes_; }

  /// Maps more of the same file. The mapping may move.
  [[nodiscard]] bool grow(uint64_t bytes) {
    void* address = ::mremap(data_, bytes_, bytes, MREMAP_MAYMOVE);
    if (address == MAP_FAILED) return false;
    data_ = static_cast<std::byte*>(address);
    bytes_ = bytes;
    return true;
  }

 private:
  Mapping(int kind, int file, uint64_t offset, uint64_t bytes) {
    if (map(kind, file, offset, bytes)) return;
    if (errno != ENOMEM) throw_errno("mmap");
    throw std::system_error(ENOMEM, std::generic_category(), describe_memory_limit());
  }

  bool map(int kind, int file, uint64_t offset, uint64_t bytes) {
    void* address = ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE, kind | MAP_NORESERVE, file,
                           static_cast<off_t>(offset));
    if (address == MAP_FAILED) return false;
    data_ = static_cast<std::byte*>(address);
    bytes_ = bytes;
    // A core dump would fill every hole of a sparse file.
    ::madvise(address, bytes, MADV_DONTDUMP);
    return true;
  }

  std::byte* data_ = nullptr;
  uint64_t bytes_ = 0;
};

}  // namespace tsmpi
