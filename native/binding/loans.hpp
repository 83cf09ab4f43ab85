#pragma once

#include <napi.h>

namespace tsmpi {

/// Adds the functions by which one thread of a process uses the memory of another's array.
void add_loan_functions(Napi::Object exports);

}  // namespace tsmpi
