// Gives a block's values their registers. When none is free, the value that is needed furthest
// ahead goes (Belady's rule). What is still in memory, as loads and constants are, goes for free.
#pragma once

#include <array>

#include "host/compiler/schedule.hpp"

namespace kfbank::detail {

// Two more arrays.
inline constexpr int spill_array = -1;
inline constexpr int constant_array = -2;  ///< Its fields are the graph's nodes.

struct Operand {
  static constexpr int in_memory = -1;
  static constexpr int absent = -2;

  int reg = absent;
  Address address{};

  bool operator==(const Operand&) const = default;
};

/// How a machine does a node. Each set has a bit for each operand.
struct InstructionForm {
  unsigned ignored = 0;
  unsigned from_memory = 0;  ///< One of these at most may be read from memory.
  bool overwrites = false;   ///< The result takes the register of an operand, of any one.
};

struct Machine {
  int registers;
  InstructionForm (*form_of)(const Node& node);
};

struct Instruction {
  Action action;
  Op op = Op::load;
  Operand target{};
  std::array<Operand, 3> operands{};
};

struct Allocation {
  std::vector<Instruction> instructions;
  int spill_fields = 0;
};

Allocation allocate_registers(const Block& block, const std::vector<Task>& tasks,
                              const Machine& machine);

/// In the order that comes out best.
Allocation allocate_registers(const Block& block, const Machine& machine);

}  // namespace kfbank::detail
