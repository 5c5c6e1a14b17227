// Inverses of packed triangles, in place. Sizes may be known only at run time.
#pragma once

#include "kfbank/detail/factor.hpp"

namespace kfbank::detail {

/// Replaces the L of L D Lᵀ by L⁻¹, and leaves D.
template <class Triangle>
KFBANK_FN void invert_unit_lower(Triangle& factors, int n) {
  for (int i = 1; i < n; ++i) {
    for (int j = 0; j < i; ++j) {
      auto entry = factors(i, j);
      for (int k = j + 1; k < i; ++k) entry += factors(i, k) * factors(k, j);
      factors(i, j) = -entry;
    }
  }
}

/// A⁻¹ = L⁻ᵀ D⁻¹ L⁻¹. False where A is not positive definite; a zero in D then stays zero.
template <class Triangle>
KFBANK_FN auto invert(Triangle& A, int n) {
  using Real = std::remove_cvref_t<decltype(A(0, 0))>;
  auto regular = factorise(A, n);
  invert_unit_lower(A, n);
  for (int i = 0; i < n; ++i) {
    regular = regular && A(i, i) > Real(0);
    A(i, i) = only_where(A(i, i) > Real(0), Real(1) / A(i, i));
  }
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) {
      Real entry = j < i ? A(i, j) * A(i, i) : A(i, i);
      for (int k = i + 1; k < n; ++k) entry += A(k, i) * A(k, k) * A(k, j);
      A(i, j) = entry;
    }
  }
  return regular;
}

}  // namespace kfbank::detail
