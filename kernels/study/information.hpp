// What the posterior Cramér-Rao bound averages over the true runs at one step. With W = Q⁻¹, and E
// the departure of F from a matrix F₀ that is near it, these are  W,  W E,  Eᵀ W E  and  Hᵀ R⁻¹ H.
#pragma once

#include "kfbank/matrix.hpp"

namespace kfbank::detail {

/// The positions of those terms, for n states.
struct InformationTerms {
  int n;

  static constexpr int runs = 0;  ///< Those whose terms are all finite.
  int measured(int i, int j) const { return 1 + triangle_index(i, j); }
  int weight(int i, int j) const { return measured(i, j) + triangle_size(n); }
  int departure(int i, int j) const { return weight(i, j) + triangle_size(n); }
  int weighted(int i, int j) const { return 1 + 3 * triangle_size(n) + i * n + j; }
  int size(bool with_motion) const { return with_motion ? weighted(n, 0) : weight(0, 0); }

  // Among the kernel's arguments.
  /// A variance far below the state's own, which stands in for a noise of 0.
  static int least_variance(int i) { return i; }
  int nearby(int i, int j) const { return n + i * n + j; }  ///< F₀
};

}  // namespace kfbank::detail
