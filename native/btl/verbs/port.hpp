#pragma once

#include <infiniband/verbs.h>

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "btl/verbs/path.hpp"
#include "util/descriptor.hpp"

namespace tsmpi::verbs {

template <auto kDestroy>
struct Destroyer {
  template <class T>
  void operator()(T* object) const {
    kDestroy(object);
  }
};

template <class T, auto kDestroy>
using Owned = std::unique_ptr<T, Destroyer<kDestroy>>;

/// Takes the result of the call `what`, and throws if that failed.
template <class T>
T* checked(T* object, const char* what) {
  if (object == nullptr) throw_errno(what);
  return object;
}

inline void check_status(int status, const char* what) {
  if (status != 0)
    throw std::system_error(status > 0 ? status : errno, std::generic_category(), what);
}

using Context = Owned<ibv_context, ibv_close_device>;

struct GidInfo {
  uint32_t index;
  std::string address;
  bool roce_v2;
};

/// What TypeScript needs to know in order to choose a port and a GID.
struct PortInfo {
  std::string device;
  uint8_t number;
  bool active;
  bool ethernet;
  bool grh_required;
  bool has_shared_receive_queues;
  /// As verbs encodes them.
  uint8_t speed;
  uint8_t width;
  std::vector<GidInfo> gids;
};

/// The InfiniBand and RoCE ports of every device that this process may open.
std::vector<PortInfo> list_ports();

/// A port's table of partition keys, in which an unused entry is 0. Throws std::system_error.
std::vector<uint16_t> list_pkeys(const std::string& device, uint8_t port);

struct PortOptions {
  std::string device;
  uint8_t number;
  PathOptions path;
};

/// An opened port.
struct Port {
  /// Throws std::system_error.
  explicit Port(const PortOptions& options);

  [[nodiscard]] bool has_atomics() const { return limits.atomic_cap != IBV_ATOMIC_NONE; }
  /// The access that peers get to writable memory.
  [[nodiscard]] unsigned remote_access() const {
    return IBV_ACCESS_REMOTE_READ | IBV_ACCESS_REMOTE_WRITE |
           (has_atomics() ? unsigned{IBV_ACCESS_REMOTE_ATOMIC} : 0U);
  }

  Context context;
  uint8_t number;
  PathOptions path;
  ibv_gid address{};
  ibv_device_attr limits{};
  ibv_port_attr state{};
};

}  // namespace tsmpi::verbs
