// Runs the case that its argument names, or lists them all.
#include "test/check.hpp"

int main(int count, char** words) {
  const auto& cases = tsmpi::test::cases();
  if (count < 2) {
    for (const auto& [name, body] : cases) std::cout << name << '\n';
    return 0;
  }
  const auto found = cases.find(words[1]);
  tsmpi::test::check(found != cases.end());
  found->second();
}
