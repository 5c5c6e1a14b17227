// The instruction sets that the library itself was compiled for.
#pragma once

#include "host/support/instruction_set.hpp"

namespace kfbank::detail {

using LibrarySets = InstructionSets<KFBANK_LIBRARY_SETS>;

}  // namespace kfbank::detail
