#include "host/backends/cuda/spills.hpp"

#include <algorithm>
#include <set>

#include "host/compiler/pressure.hpp"

namespace kfbank::detail {
namespace {

// In registers of 32 bits, of which a thread has 255.
/// Up to here the assembler's own spills stay below 1 kB.
constexpr int most_pressure = 290;
/// The rest are for addresses, rows and the assembler's scheduling.
constexpr int allocated_words = 160;

int words_of(const Program& program) { return program.precision() == Precision::f32 ? 1 : 2; }

/// The numbers that a run keeps from step to step.
int carried_numbers(const Program& program) {
  std::set<Address> carried;
  for (const Block& block : program.blocks) {
    for (const Store& store : block.stores) {
      if (program.arrays[store.address.array].kind == ArrayKind::tiles)
        carried.insert(store.address);
    }
  }
  return static_cast<int>(carried.size());
}

InstructionForm any_operand_from_memory(const Node& /*node*/) { return {.from_memory = 0b111}; }

}  // namespace

std::optional<SpillPlan> SpillPlan::if_needed(const Program& program, bool many_steps) {
  const int numbers = register_pressure(program) + (many_steps ? carried_numbers(program) : 0);
  if (numbers * words_of(program) <= most_pressure) return std::nullopt;
  return SpillPlan(program, many_steps);
}

SpillPlan::SpillPlan(const Program& program, bool many_steps) : first_fields_{{spill_array, 0}} {
  const Machine thread{allocated_words / words_of(program), any_operand_from_memory};
  const auto allocate = [&](const Block& block) {
    allocations_[&block] = allocate_registers(block, thread);
    fields_ = std::max(fields_, allocation_of(block).spill_fields);
  };
  if (program.usual) allocate(*program.usual);
  std::ranges::for_each(program.blocks, allocate);

  for (int k = 0; k < std::ssize(program.arrays); ++k) {
    const Array& array = program.arrays[k];
    if (array.kind != ArrayKind::local && (array.kind != ArrayKind::tiles || !many_steps)) continue;
    first_fields_[k] = fields_;
    fields_ += array.fields;
  }
}

std::optional<int> SpillPlan::field_of(Address address) const {
  const auto first = first_fields_.find(address.array);
  if (first == first_fields_.end()) return std::nullopt;
  return first->second + address.field;
}

}  // namespace kfbank::detail
