#pragma once

#include <cstddef>

#ifdef TSMPI_ADDRESS_SANITIZER
#include <sanitizer/asan_interface.h>
#endif

// Lets AddressSanitizer see the bounds of memory that does not come from `malloc`.
namespace tsmpi {

#ifdef TSMPI_ADDRESS_SANITIZER
constexpr size_t kRedZoneBytes = 16;
inline void poison(void* block, size_t bytes) { ASAN_POISON_MEMORY_REGION(block, bytes); }
inline void unpoison(void* block, size_t bytes) { ASAN_UNPOISON_MEMORY_REGION(block, bytes); }
#else
constexpr size_t kRedZoneBytes = 0;
inline void poison(void* /*block*/, size_t /*bytes*/) {}
inline void unpoison(void* /*block*/, size_t /*bytes*/) {}
#endif

}  // namespace tsmpi
