#pragma once

#include <memory>
#include <string>
#include <vector>

#include "btl/ofi/library.hpp"

namespace tsmpi::ofi {

using Info = std::unique_ptr<fi_info, decltype(Library::freeinfo)>;

/// One way to open a provider: an entry of `fi_getinfo`.
struct Domain {
  /// With its layers, as in "tcp;ofi_rxm".
  std::string provider;
  std::string name;
  /// Its IP address, or empty if the provider has addresses of another kind.
  std::string address;

  Info info;
};

/// The domains of a provider that have what the transport needs, best first. Each may come twice:
/// first with atomics, and then without.
std::vector<Domain> list_domains(const Library& library, const std::string& provider);

}  // namespace tsmpi::ofi
