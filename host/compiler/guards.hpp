// The test that the usual path ends with, made from all that it has assumed.
#pragma once

#include <span>

#include "host/compiler/program.hpp"

namespace kfbank::detail {

/// A mask that is true wherever one of `failures` is. It may be true elsewhere too, if a number is
/// so large that its square is not finite. The block has its stores already.
NodeId combine_guards(Block& block, std::span<const NodeId> failures);

}  // namespace kfbank::detail
