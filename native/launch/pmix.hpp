#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace tsmpi {

/// A client of the launcher's PMIx server. The constructor loads libpmix, so tsmpi builds and runs
/// without it. Failures throw std::runtime_error.
class Pmix {
 public:
  explicit Pmix(const std::string& library);

  [[nodiscard]] uint32_t rank() const { return self_.rank; }
  [[nodiscard]] uint32_t size() const;
  void put(const std::string& key, const std::string& text) const;
  void fence() const;
  [[nodiscard]] std::string get(uint32_t rank, const std::string& key) const;
  /// Starts so many processes of a new job. `words` are the program and its arguments.
  void spawn(std::vector<std::string> words, int32_t size) const;
  /// The name service, which all jobs of one launcher share.
  void publish(const std::string& name, const std::string& text) const;
  [[nodiscard]] std::optional<std::string> lookup(const std::string& name) const;
  void finalize() const;
  void abort(int code) const noexcept;

 private:
  // These layouts are fixed by the PMIx standard's ABI.
  struct Process {
    std::array<char, 256> job;
    uint32_t rank;
  };
  struct Value {
    uint16_t type;
    union {
      std::array<uint64_t, 3> room{};
      bool flag;
      uint32_t number;
      char* text;
    };
  };
  struct Info {
    std::array<char, 512> key;
    uint32_t directives;
    Value value;
  };

  struct Application {
    char* program;
    char** arguments;
    char** environment;
    char* folder;
    int size;
    Info* info;
    size_t info_count;
  };
  struct Published {
    Process publisher;
    std::array<char, 512> key;
    Value value;
  };

  /// Returns the function's status.
  template <class... Arguments>
  int attempt(const char* name, Arguments... arguments) const;
  template <class... Arguments>
  void call(const char* name, Arguments... arguments) const;
  [[nodiscard]] Value fetch(uint32_t rank, const std::string& key, uint16_t type) const;

  /// Never unloaded, since the library's threads outlive its clients.
  void* library_;
  Process self_{};
};

}  // namespace tsmpi
