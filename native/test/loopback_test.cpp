// The capabilities of a rank's transport to itself, which the conformance suite cannot open.
#include "btl/self/loopback.hpp"

#include <array>
#include <vector>

#include "test/check.hpp"

namespace tsmpi::test {
namespace {

const Case kOneSided("the loopback does a put, atomics and a flush, in order", [] {
  Loopback loopback;
  const tsmpi_operations& operations = *loopback.operations;
  tsmpi_endpoint* self = operations.connect(&loopback, nullptr, 0);
  std::array<uint64_t, 2> target{};
  tsmpi_registration registration{};
  loopback.register_memory(
      {.address = target.data(), .bytes = sizeof target, .writable = 1, .file = -1}, registration);

  uint64_t value = 40;
  uint64_t old = 0;
  tsmpi_transfer put{.local = &value,
                     .remote = reinterpret_cast<uintptr_t>(target.data()),
                     .remote_key = registration.key,
                     .bytes = sizeof value};
  tsmpi_transfer add = put;
  add.local = &old;
  add.atomic = {.operation = TSMPI_ATOMIC_ADD, .operand = 2};
  tsmpi_transfer misaligned = add;
  misaligned.remote += 4;
  tsmpi_transfer flush{};
  operations.put(&loopback, self, &put);
  operations.atomic(&loopback, self, &add);
  operations.atomic(&loopback, self, &misaligned);
  operations.flush(&loopback, self, &flush);

  std::vector<tsmpi_result> results;
  const tsmpi_events events{.context = &results,
                            .completed = [](void* context, tsmpi_transfer*, tsmpi_result result) {
                              static_cast<std::vector<tsmpi_result>*>(context)->push_back(result);
                            }};
  while (loopback.poll(events)) {
  }
  check(results == std::vector{TSMPI_OK, TSMPI_OK, TSMPI_DENIED, TSMPI_OK});
  check(old == 40 && target == std::array<uint64_t, 2>{42, 0});
});

}  // namespace
}  // namespace tsmpi::test
