#pragma once

#include <napi.h>

namespace tsmpi {

/// Takes the library's name, and returns what TypeScript knows as `PmixClient`.
Napi::Value connect_pmix(const Napi::CallbackInfo& info);

}  // namespace tsmpi
