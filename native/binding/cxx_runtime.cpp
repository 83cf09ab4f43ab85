// Keeps an addon's own copy of the C++ library from adding much to the memory of every rank.
#include <malloc.h>

#include <cstdio>
#include <cstdlib>
#include <exception>

#ifdef __GLIBC__
/// As it loads, the library reserves 71 KiB of the heap for exceptions. This runs first, so that it
/// gets pages that take no memory until they are used.
[[gnu::constructor(101)]] static void release_free_heap() { ::malloc_trim(0); }
#endif

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
namespace __gnu_cxx {

/// The library's own handler of an uncaught exception demangles its type, with 50 KiB of code.
void __verbose_terminate_handler() {
  try {
    if (std::current_exception()) throw;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "tsmpi: native code has failed: %s\n", error.what());
  } catch (...) {
    std::fputs("tsmpi: native code has failed.\n", stderr);
  }
  std::abort();
}

}  // namespace __gnu_cxx
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)
