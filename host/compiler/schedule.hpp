// The order in which a processor with few registers is to run a block.
#pragma once

#include <vector>

#include "host/compiler/program.hpp"

namespace kfbank::detail {

enum class Action : std::uint8_t {
  compute,
  store,
  give_up,  ///< Leaves the block if the mask is true in any lane.
  repeat,   ///< Starts the block again if it is.
  move,     ///< Into a register. Only the register allocator adds these.
};

/// Loads and constants have no task: they are fetched where they are used.
struct Task {
  Action action;
  NodeId node;
  Address address{};  ///< Of a store.
};

enum class Order : std::uint8_t {
  as_traced,   ///< Follows the loops of the math.
  test_first,  ///< The same, but puts off all that the test for giving up does not need.
  on_demand,   ///< Finishes one store after another, which keeps few values waiting.
};

/// No store comes before the block may give up.
std::vector<Task> schedule(const Block& block, Order order);

}  // namespace kfbank::detail
