#include "btl/shm/kernel_copy.hpp"

#include <unistd.h>

#include <algorithm>
#include <vector>

#include "test/check.hpp"

namespace tsmpi::test {
namespace {

const Case kAnyDistance("the kernel's copy is exact at any distance between its ends", [] {
  constexpr size_t kHalf = size_t{512} << 10;
  constexpr size_t kBytes = 300'001;
  std::vector<std::byte> original(2 * kHalf);
  for (size_t i = 0; i < original.size(); i++) original[i] = static_cast<std::byte>(i % 251);
  shm::KernelCopier copier(true);
  for (const size_t distance : {0U, 1U, 16U, 31U, 32U, 4080U}) {
    for (const bool writes : {false, true}) {
      std::vector<std::byte> memory = original;
      std::vector<std::byte> expected = original;
      std::copy_n(original.data(), kBytes, &expected[kHalf + distance]);
      std::byte* source = memory.data();
      std::byte* target = &memory[kHalf + distance];
      const auto remote = reinterpret_cast<uintptr_t>(writes ? target : source);
      check(copier.copy(::getpid(), {writes ? source : target, kBytes}, remote, writes));
      check(memory == expected);
    }
  }
});

}  // namespace
}  // namespace tsmpi::test
