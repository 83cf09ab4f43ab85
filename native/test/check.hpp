#pragma once

#include <cstdlib>
#include <iostream>
#include <map>
#include <string>

namespace tsmpi::test {

inline void check(bool condition, const char* file = __builtin_FILE(),
                  int line = __builtin_LINE()) {
  if (condition) return;
  std::cerr << file << ':' << line << ": check failed\n";
  std::abort();
}

inline std::map<std::string, void (*)()>& cases() {
  static std::map<std::string, void (*)()> all;
  return all;
}

struct Case {
  Case(const char* name, void (*body)()) noexcept { cases()[name] = body; }
};

}  // namespace tsmpi::test
