// The factors of P = L D Lᵀ in one packed triangle: D on the diagonal and the unit lower triangle L
// below it. L·sqrt(D) is the Cholesky factor, but no step needs the square roots.
//
//   P = | 4  2 |   is kept as   | 4      |
//       | 2  3 |                | 0.5  2 |
//
// Singular matrices are welcome: a zero in D is a direction with no variance. Every threshold is
// relative to the matrix's own diagonal, so results do not depend on units.
#pragma once

#include <type_traits>

#include "kfbank/matrix.hpp"
#include "kfbank/method.hpp"

namespace kfbank::detail {

/// A difference this small, relative to its terms, is rounding error.
template <class Real>
inline constexpr ScalarOf<Real> rounding_level = 4 * epsilon<Real>;

/// How far below zero, relative to its variance, rounding may push a pivot: about sqrt(epsilon).
template <class Real>
inline constexpr ScalarOf<Real> indefinite_level = is_single<Real> ? 3e-4 : 1.5e-8;

/// Replaces a symmetric n × n matrix by its factors. False where it is not positive semi-definite.
/// `A` is anything with a symmetric (i, j): a Symmetric in registers, or a triangle in memory.
template <class Triangle>
KFBANK_FN auto factorise(Triangle& A, int n) {
  using Real = std::remove_cvref_t<decltype(A(0, 0))>;

  MaskOf<Real> valid(true);
  KFBANK_UNROLL
  for (int j = 0; j < n; ++j) {
    const Real variance = A(j, j);
    KFBANK_UNROLL
    for (int k = 0; k < j; ++k) {
      const Real weight = A(j, k) * A(k, k);
      KFBANK_UNROLL
      for (int i = j; i < n; ++i) A(i, j) -= A(i, k) * weight;
    }

    const Real pivot = A(j, j);
    const Real slack = variance * Real(indefinite_level<Real>);
    const auto positive =
        pivot > variance * Real(rounding_level<Real>) + Real(smallest_normal<Real>);
    valid = valid && pivot >= -slack;
    if (any(!positive)) {
      // What has no variance left can covary with nothing.
      KFBANK_UNROLL
      for (int i = j + 1; i < n; ++i) {
        const Real share = A(i, j) / (A(i, i) + Real(smallest_normal<Real>));
        valid = valid && (positive || A(i, j) * share <= slack);
      }
    }

    const Real inverse = only_where(positive, Real(1) / pivot);
    A(j, j) = only_where(positive, A(j, j));
    KFBANK_UNROLL
    for (int i = j + 1; i < n; ++i) A(i, j) *= inverse;
  }
  return valid;
}

/// L, read from the factors.
template <class Real, int N>
struct UnitLower {
  const Symmetric<Real, N>& factors;
  KFBANK_FN Real operator()(int i, int j) const {
    return i > j ? factors(i, j) : Real(i == j ? 1 : 0);
  }
};

/// Entry (i, j) of the covariance that a packed triangle stands for, in either form.
template <class Triangle>
KFBANK_FN auto covariance_entry(const Triangle& packed, Form form, int i, int j) {
  if (form == Form::standard) return packed(i, j);
  const int last = i < j ? i : j;
  auto sum = i == j ? packed(i, i) : packed(i, j) * packed(last, last);
  for (int k = 0; k < last; ++k) sum += packed(i, k) * packed(k, k) * packed(j, k);
  return sum;
}

/// Turns the factors of P into those of P + W·diag(weights)·Wᵀ, for weights ≥ 0.
///
/// This is Thornton's weighted Gram-Schmidt on the rows of [L W]. Each new entry of D is a sum of
/// non-negative terms, so the result cannot turn indefinite.
template <class Real, int N, int Columns>
KFBANK_FN void add_weighted_columns(Symmetric<Real, N>& factors, Matrix<Real, N, Columns> W,
                                    const Vector<Real, Columns>& weights) {
  Symmetric<Real, N> old =
      factors;  // Its diagonal keeps D; the rest becomes the reduced rows of L.
  KFBANK_UNROLL
  for (int j = 0; j < N; ++j) {
    Vector<Real, N> weighted_old;
    Vector<Real, Columns> weighted_new;
    Real norm = old(j, j);
    KFBANK_UNROLL
    for (int k = 0; k < j; ++k) {
      weighted_old[k] = old(j, k) * old(k, k);
      norm += weighted_old[k] * old(j, k);
    }
    KFBANK_UNROLL
    for (int k = 0; k < Columns; ++k) {
      weighted_new[k] = W(j, k) * weights[k];
      norm += weighted_new[k] * W(j, k);
    }
    factors(j, j) = norm;
    const Real inverse = only_where(norm > Real(smallest_normal<Real>), Real(1) / norm);

    KFBANK_UNROLL
    for (int i = j + 1; i < N; ++i) {
      Real overlap = old(i, j) * old(j, j);
      KFBANK_UNROLL
      for (int k = 0; k < j; ++k) overlap += old(i, k) * weighted_old[k];
      KFBANK_UNROLL
      for (int k = 0; k < Columns; ++k) overlap += W(i, k) * weighted_new[k];

      const Real share = overlap * inverse;
      factors(i, j) = share;
      old(i, j) -= share;
      KFBANK_UNROLL
      for (int k = 0; k < j; ++k) old(i, k) -= share * old(j, k);
      KFBANK_UNROLL
      for (int k = 0; k < Columns; ++k) W(i, k) -= share * W(j, k);
    }
  }
}

}  // namespace kfbank::detail
