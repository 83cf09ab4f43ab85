#include "btl/verbs/port.hpp"

#include <arpa/inet.h>

#include <array>
#include <span>

namespace tsmpi::verbs {
namespace {

template <class Visit>
void for_each_device(Visit visit) {
  int count = 0;
  const Owned<ibv_device*, ibv_free_device_list> devices(::ibv_get_device_list(&count));
  for (ibv_device* device : std::span(devices.get(), devices ? static_cast<size_t>(count) : 0)) {
    // iWARP is left out, since it needs the RDMA connection manager.
    if (device->transport_type == IBV_TRANSPORT_IB) visit(device);
  }
}

std::vector<GidInfo> list_gids(ibv_context* context, uint8_t port, int table_length) {
  std::vector<GidInfo> gids;
  for (uint32_t index = 0; index < static_cast<uint32_t>(table_length); index++) {
    ibv_gid_entry entry{};
    if (ibv_query_gid_ex(context, port, index, &entry, 0) != 0) continue;
    std::array<char, INET6_ADDRSTRLEN> text{};
    ::inet_ntop(AF_INET6, &entry.gid, text.data(), text.size());
    gids.push_back({.index = index,
                    .address = text.data(),
                    .roce_v2 = entry.gid_type == IBV_GID_TYPE_ROCE_V2});
  }
  return gids;
}

Context open_device(const std::string& name) {
  Context context;
  for_each_device([&](ibv_device* candidate) {
    if (name != ::ibv_get_device_name(candidate)) return;
    context.reset(checked(::ibv_open_device(candidate), "ibv_open_device"));
  });
  if (!context) throw std::system_error(std::make_error_code(std::errc::no_such_device), name);
  return context;
}

}  // namespace

std::vector<PortInfo> list_ports() {
  std::vector<PortInfo> ports;
  for_each_device([&](ibv_device* device) {
    const Context context(::ibv_open_device(device));
    ibv_device_attr limits{};
    if (!context || ::ibv_query_device(context.get(), &limits) != 0) return;
    for (uint8_t number = 1; number <= limits.phys_port_cnt; number++) {
      ibv_port_attr state{};
      if (ibv_query_port(context.get(), number, &state) != 0) continue;
      ports.push_back({.device = ::ibv_get_device_name(device),
                       .number = number,
                       .active = state.state == IBV_PORT_ACTIVE,
                       .ethernet = state.link_layer == IBV_LINK_LAYER_ETHERNET,
                       .grh_required = (state.flags & IBV_QPF_GRH_REQUIRED) != 0,
                       .has_shared_receive_queues = limits.max_srq > 0,
                       .speed = state.active_speed,
                       .width = state.active_width,
                       .gids = list_gids(context.get(), number, state.gid_tbl_len)});
    }
  });
  return ports;
}

std::vector<uint16_t> list_pkeys(const std::string& device, uint8_t port) {
  const Context context = open_device(device);
  ibv_port_attr state{};
  check_status(ibv_query_port(context.get(), port, &state), "ibv_query_port");
  std::vector<uint16_t> keys;
  for (int index = 0; index < state.pkey_tbl_len; index++) {
    __be16 key = 0;
    keys.push_back(::ibv_query_pkey(context.get(), port, index, &key) == 0 ? ntohs(key) : 0);
  }
  return keys;
}

Port::Port(const PortOptions& options) : number(options.number), path(options.path) {
  // Without this, a child process takes over registered pages on older kernels.
  if (::ibv_is_fork_initialized() == IBV_FORK_DISABLED) ::ibv_fork_init();
  context = open_device(options.device);
  check_status(::ibv_query_device(context.get(), &limits), "ibv_query_device");
  check_status(ibv_query_port(context.get(), number, &state), "ibv_query_port");
  // The GID is of use even if this port needs no GRH, since a peer's may.
  check_status(::ibv_query_gid(context.get(), number, path.gid_index, &address), "ibv_query_gid");
}

}  // namespace tsmpi::verbs
