// The registers and the spills of a CUDA kernel that is too large to leave them to the assembler.
// See kernels/cuda/spill_frame.cuh.
#pragma once

#include <map>
#include <optional>

#include "host/compiler/registers.hpp"

namespace kfbank::detail {

class SpillPlan {
 public:
  /// It refers to the program's blocks.
  static std::optional<SpillPlan> if_needed(const Program& program, bool many_steps);

  const Allocation& allocation_of(const Block& block) const { return allocations_.at(&block); }

  /// Of a thread: its spills, the local array, and a run's copy of the filter.
  int fields() const { return fields_; }
  /// Which of those it is, if any.
  std::optional<int> field_of(Address address) const;

 private:
  SpillPlan(const Program& program, bool many_steps);

  std::map<const Block*, Allocation> allocations_;
  std::map<int, int> first_fields_;  ///< By array.
  int fields_ = 1;
};

}  // namespace kfbank::detail
