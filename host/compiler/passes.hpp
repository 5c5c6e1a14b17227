// What is done to a traced program before it becomes code. No pass changes what the program stores
// to the arrays that are passed to it.
#pragma once

#include "host/compiler/program.hpp"

namespace kfbank::detail {

/// Joins the blocks into one, in which every rare mask is false, and which gives up where one is
/// not. That leaves out the selects that undo a step, and with them the need to keep the old
/// estimate. A program that loops, or that would always give up, gets none.
void add_usual_path(Program& program);

/// Moves all work on uniform values into the setup.
void hoist_uniforms(Program& program);

/// Drops the nodes that nothing needs and the stores that change nothing, and sizes the arrays.
void remove_dead_code(Program& program);

/// All of those.
void optimise(Program& program);

}  // namespace kfbank::detail
