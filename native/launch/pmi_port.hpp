#pragma once

#include <string>

namespace tsmpi {

/// Connects to a launcher's PMI server, and returns a blocking socket. Throws if it cannot.
int connect_pmi_port(const std::string& host, const std::string& port);

}  // namespace tsmpi
