#include "btl/ofi/providers.hpp"

#include <netdb.h>
#include <rdma/fi_errno.h>

#include <algorithm>
#include <cstring>
#include <new>

namespace tsmpi::ofi {
namespace {

/// From this version of the interface on, EFA uses its adapter's reads and writes by default.
constexpr uint32_t kInterfaceVersion = FI_VERSION(1, 18);

Info own(const Library& library, fi_info* info) {
  if (info == nullptr) throw std::bad_alloc();
  return {info, library.freeinfo};
}

/// What the transport needs, and every mode that it can work in.
Info hints_for(const Library& library, const std::string& provider, bool atomics) {
  Info hints = own(library, library.dupinfo(nullptr));
  hints->caps = FI_MSG | FI_RMA | (atomics ? FI_ATOMIC : 0);
  hints->mode = FI_CONTEXT | FI_CONTEXT2;
  hints->ep_attr->type = FI_EP_RDM;
  hints->tx_attr->msg_order = hints->rx_attr->msg_order = FI_ORDER_SAS;
  hints->tx_attr->op_flags = FI_DELIVERY_COMPLETE;
  hints->domain_attr->threading = FI_THREAD_DOMAIN;
  hints->domain_attr->data_progress = FI_PROGRESS_MANUAL;
  hints->domain_attr->resource_mgmt = FI_RM_ENABLED;
  hints->domain_attr->mr_mode =
      FI_MR_LOCAL | FI_MR_VIRT_ADDR | FI_MR_ALLOCATED | FI_MR_PROV_KEY | FI_MR_ENDPOINT;
  hints->fabric_attr->prov_name = ::strdup(provider.c_str());
  return hints;
}

/// In libfabric 1.17 a fetching atomic over rxd crashes its target. In 2.6 it does not.
bool has_broken_atomics(const Library& library, const fi_info& info) {
  return library.version() < FI_VERSION(2, 6) &&
         std::strstr(info.fabric_attr->prov_name, "ofi_rxd") != nullptr;
}

std::string ip_address_of(const fi_info& info) {
  const uint32_t format = info.addr_format;
  std::array<char, NI_MAXHOST> text{};
  if (format == FI_SOCKADDR || format == FI_SOCKADDR_IN || format == FI_SOCKADDR_IN6) {
    ::getnameinfo(static_cast<const sockaddr*>(info.src_addr),
                  static_cast<socklen_t>(info.src_addrlen), text.data(), text.size(), nullptr, 0,
                  NI_NUMERICHOST);
  }
  return text.data();
}

}  // namespace

std::vector<Domain> list_domains(const Library& library, const std::string& provider) {
  const KeptSignals kept;
  std::vector<Domain> domains;
  for (const bool atomics : {true, false}) {
    fi_info* first = nullptr;
    const int result =
        library.getinfo(std::min(library.version(), kInterfaceVersion), nullptr, nullptr, 0,
                        hints_for(library, provider, atomics).get(), &first);
    if (result == -FI_ENODATA) continue;
    library.check(result, "fi_getinfo");
    const Info all = own(library, first);
    for (const fi_info* info = first; info != nullptr; info = info->next) {
      if (atomics && has_broken_atomics(library, *info)) continue;
      domains.push_back({.provider = info->fabric_attr->prov_name,
                         .name = info->domain_attr->name,
                         .address = ip_address_of(*info),
                         .info = own(library, library.dupinfo(info))});
    }
  }
  return domains;
}

}  // namespace tsmpi::ofi
