// Loads plans, and runs those that load from a rank to itself. The input is a kind, and the words
// of a collective's plan and its arguments, or of a protocol's two.
#include <stdexcept>

#include "fuzz/input.hpp"
#include "test/solo.hpp"

namespace tsmpi::fuzz {
namespace {

using test::Solo;

constexpr uint64_t kMaxScratch = 1 << 16;

void try_collective(Input& input) {
  static const auto protocols = test::plans_in("TEST_PROTOCOLS");
  Plan plan = Plan::load(input.list<double>(), PlanRole::Collective, "collective");
  const std::vector<double> arguments = input.list<double>();
  if (plan.variable_count > kMaxScratch || plan.argument_count > arguments.size()) return;
  std::vector<int64_t> values(plan.value_count());
  plan.compute_values(Solo::kBufferBytes, Solo::kBufferBytes, std::as_bytes(std::span(arguments)),
                      values);
  for (const Expression& bytes : {plan.scratch_bytes, plan.shared_bytes}) {
    if (bytes.value_in(values.data()) > static_cast<int64_t>(kMaxScratch)) return;
  }
  Solo solo;
  solo.add_protocol(protocols[0], protocols[1]);
  solo.engine.set_inlining(input.byte() % 2 == 0);
  plan.arrays.emplace_back(solo.array);
  const int32_t handle = solo.engine.add_plan(std::move(plan));
  solo.engine.bind_plan(handle, 0, find_reduction(OperatorCode::Sum, ElementCode::Int32, 1));
  solo.engine.start({.role = Request::Role::Collective,
                     .id = 1,
                     .key = {.peer = 0},
                     .input = solo.input,
                     .output = solo.output,
                     .plan = handle,
                     .arguments = std::as_bytes(std::span(arguments))});
  solo.run();
}

void try_protocol(Input& input, bool receives_first) {
  const std::vector<double> sender = input.list<double>();
  Solo solo;
  solo.add_protocol(sender, input.list<double>());
  for (const bool receives : {receives_first, !receives_first}) {
    if (receives) {
      solo.engine.receive(1, {.peer = 0}, solo.output, 0, 0);
    } else {
      solo.engine.send(2, {.peer = 0}, solo.input, 0, 0);
    }
    solo.run();
  }
}

}  // namespace
}  // namespace tsmpi::fuzz

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer calls it so.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t bytes) {
  tsmpi::fuzz::Input input(data, bytes);
  try {
    const uint8_t kind = input.byte() % 3;
    if (kind == 0) {
      tsmpi::fuzz::try_collective(input);
    } else {
      tsmpi::fuzz::try_protocol(input, kind == 1);
    }
  } catch (const std::invalid_argument&) {
    // Refusing a plan is right.
  }
  return 0;
}
