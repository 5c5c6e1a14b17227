// The zeros and ones of a model's matrices, which its kernels leave out.
#pragma once

#include <array>

#include "kernels/filter/spec.hpp"
#include "kfbank/any_model.hpp"

namespace kfbank::detail {

/// The sparsities that one bank has met. Matrices whose zeros keep moving, as those of a regression
/// do, would need a new kernel at every step. So after the first few, a new one is merged with
/// those before it, which can only happen as often as a matrix has entries.
class SparsityMemory {
 public:
  /// Null for a model that is not given by matrices.
  const Sparsity* of(const AnyModel& model);

 private:
  std::array<const Sparsity*, 6> known_{};
  std::size_t count_ = 0;
};

/// Whether a motion model is better served by looped kernels than by one that is written out.
bool is_too_dense_to_trace(const KernelSpec& spec);

}  // namespace kfbank::detail
