#pragma once

#include "sched/plan.hpp"
#include "util/word_reader.hpp"

namespace tsmpi {

/// Fills in the loops of a collective's plan from its repeat steps, and checks them through the
/// reader. Only a loop's own steps may depend on its counter, and all of them finish before the
/// counter changes. So an operand stays as it was checked for as long as its step runs.
void link_loops(const WordReader& reader, Plan& plan);

}  // namespace tsmpi
