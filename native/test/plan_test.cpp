// Plans that the builder would never make, and that must not harm the engine.
#include <algorithm>
#include <stdexcept>

#include "test/solo.hpp"

namespace tsmpi::test {
namespace {

using Words = std::vector<double>;

template <class Code>
constexpr double word(Code code) {
  return static_cast<double>(code);
}

/// The expressions of every side, by their places. `kStray` is 0 until the first byte is peeked at.
enum Operand : uint8_t { kZero, kOwnVariable, kFill, kPeeked, kStray };
constexpr int kFillByte = 200;
constexpr double kOwn = word(Variable::Announced);

struct FreeStep {
  StepCode code;
  Words operands;
};

/// One side of a protocol, whose steps wait for nothing.
Words side(const std::vector<FreeStep>& steps, double variables = kOwn + 1) {
  Words words{0, variables, 0, kStray + 1};
  const auto add = [&](const Words& more) { words.insert(words.end(), more.begin(), more.end()); };
  for (const double constant : {0.0, kOwn, double{kFillByte}})
    add({word(ExpressionCode::Constant), constant});
  add({word(ExpressionCode::Variable), kOwn});
  add({word(ExpressionCode::Multiply), kPeeked, kFill});
  add({word(steps.size())});
  for (const auto& [code, operands] : steps) {
    add({word(code), word(operands.size())});
    add(operands);
    add({0});
  }
  return words;
}

Words only_announce() { return side({{StepCode::Announce, {kZero}}}); }
FreeStep peek() { return {StepCode::Peek, {kOwnVariable, kZero}}; }

bool is_refused(std::span<const double> words) {
  try {
    Plan::load(words, PlanRole::Sender, "wrong");
    return false;
  } catch (const std::invalid_argument&) {
    return true;
  }
}

/// How the receive of one message ends.
StatusCode transfer(const Words& sender, const Words& receiver) {
  Solo solo;
  solo.add_protocol(sender, receiver);
  std::ranges::fill(solo.input, std::byte{kFillByte});
  std::ranges::fill(solo.output, std::byte{kFillByte});
  solo.engine.send(1, {.peer = 0}, solo.input, 0, 0);
  solo.run();
  solo.client.drain();
  solo.engine.receive(kBlockingRequest, {.peer = 0}, solo.output, 0, 0);
  return solo.client.result();
}

const Case kCut("a plan that ends early is refused, wherever it ends", [] {
  const Words whole = only_announce();
  for (size_t length = 0; length <= whole.size(); length++)
    check(is_refused(std::span(whole).first(length)) == (length < whole.size()));
});

const Case kVariables("a plan with tens of thousands of variables is refused",
                      [] { check(is_refused(side({}, 50'000))); });

const Case kWatch("a watch whose offset moves out of the buffer is a fault", [] {
  const FreeStep watch{StepCode::Watch, {kZero, kZero, kStray, kFill}};
  check(transfer(only_announce(), side({watch, peek()})) == StatusCode::Faulted);
});

const Case kAnnouncement("an announcement takes along no more data than was checked", [] {
  check(transfer(side({{StepCode::Announce, {kStray}}, peek()}), side({})) == StatusCode::Done);
});

/// A collective's step. Its operands are `kCounter`, or a constant from 0 to 3.
struct LoopStep {
  StepCode code;
  Words operands;
  Words after;
};
constexpr double kCounter = 4;

bool loads_with_one_loop(const std::vector<LoopStep>& steps) {
  Words words{0, 0, 1, kCounter + 1};
  const auto add = [&](const Words& more) { words.insert(words.end(), more.begin(), more.end()); };
  for (const double constant : {0.0, 1.0, 2.0, 3.0})
    add({word(ExpressionCode::Constant), constant});
  add({word(ExpressionCode::Variable), 0, word(steps.size())});
  for (const auto& [code, operands, after] : steps) {
    add({word(code), word(Lane::Any), 0, 1});
    for (const Words& list : {operands, after}) {
      add({word(list.size())});
      add(list);
    }
  }
  add({0, 0});
  try {
    return Plan::load(words, PlanRole::Collective, "loop").loops[0].iterations == 3;
  } catch (const std::invalid_argument&) {
    return false;
  }
}

const Case kLoops("a loop is refused if an operand could change while its step runs", [] {
  const Words varying{1, 1, kCounter, 0, 0};
  const Words constant{1, 1, 0, 0, 0};
  const LoopStep body{StepCode::Copy, varying, {}};
  const LoopStep end{StepCode::Repeat, {0, 0, 3}, {0}};
  check(loads_with_one_loop({body, end, {StepCode::Copy, constant, {1}}}));
  check(!loads_with_one_loop({body, end, {StepCode::Copy, varying, {1}}}));
  check(!loads_with_one_loop({body, end, {StepCode::Copy, constant, {0}}}));
  check(!loads_with_one_loop({body, {StepCode::Repeat, {0, 0, 3}, {}}}));
  check(!loads_with_one_loop({body, {StepCode::Repeat, {1, 0, 3}, {0}}}));
  check(!loads_with_one_loop({body, {StepCode::Repeat, {0, 2, 3}, {0}}}));
  check(!loads_with_one_loop({body, end, {StepCode::Repeat, {0, 2, 3}, {1}}}));
});

}  // namespace
}  // namespace tsmpi::test
