// How many registers a program would like to have.
#pragma once

#include "host/compiler/program.hpp"

namespace kfbank::detail {

/// The most numbers of one filter that are live at once in any block, in the order of its trace. A
/// load counts from its first use.
int register_pressure(const Program& program);

}  // namespace kfbank::detail
