#pragma once

#include <unistd.h>

#include <cctype>
#include <cerrno>
#include <string>
#include <system_error>
#include <utility>

namespace tsmpi {

[[noreturn]] inline void throw_errno(const std::string& what) {
  throw std::system_error(errno, std::generic_category(), what);
}

/// What an error number means, starting in lower case.
inline std::string describe_errno(int number) {
  std::string text = std::generic_category().message(number);
  text[0] = static_cast<char>(std::tolower(text[0]));
  return text;
}

/// Owns a file descriptor.
class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor() { reset(); }

  /// Takes the result of the system call `what`, and throws if that failed.
  static Descriptor checked(int number, const char* what) {
    if (number < 0) throw_errno(what);
    return Descriptor(number);
  }

  [[nodiscard]] int get() const { return number_; }
  explicit operator bool() const { return number_ >= 0; }

  void reset() {
    if (number_ >= 0) ::close(std::exchange(number_, -1));
  }

 private:
  int number_ = -1;
};

}  // namespace tsmpi
