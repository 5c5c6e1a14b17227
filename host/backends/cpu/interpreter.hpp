// The interpreter runs each instruction over a row of numbers, one for each of many filters, which
// spreads the cost of choosing the operation.
#pragma once

#include <cstddef>

#include "host/support/instruction_set.hpp"
#include "kfbank/detail/traced.hpp"

namespace kfbank::detail {

/// Its operands are rows of the scratch, as offsets in bytes.
struct RowOperation {
  Op op;
  std::size_t target;
  std::size_t operands[3];
};

/// For the first `bytes` of each row, which are whole packs.
template <InstructionSet Set, class T>
void run_on_rows(const RowOperation& operation, std::byte* scratch, std::size_t bytes);

}  // namespace kfbank::detail
