// Knowledge in information form: n weighted equations about an offset δ from some point,
//
//   (Lᵀ δ)ⱼ = θⱼ  with weight dⱼ,   so that the information matrix is L D Lᵀ.
//
// A weight of 0 is a direction about which nothing is known. More equations are folded in by
// Gentleman's rotations, which take no square root and never form the matrix.
#pragma once

#include "kfbank/detail/team/algebra.hpp"

namespace kfbank::detail {

/// a + b; but 0 if that is under `level` times the size of a. While some direction is unknown,
/// rounding error must not pass for knowledge of it.
template <class Real>
KFBANK_FN Real sum_or_zero(const Real& a, const Real& b, const Real& level) {
  const Real sum = a + b;
  return only_where(!(kfbank::abs(sum) < kfbank::abs(a) * level), sum);
}

/// What is left of an equation once the others have explained what they can.
template <class Real>
struct Leftover {
  Real value;
  Real weight;  ///< 1 / s; or 0, if it has told of an unknown direction.
  Real growth;  ///< Of the product of the weights that are not 0.
};

template <class Fields>
struct Equations {
  using Real = std::remove_cvref_t<decltype(std::declval<Fields>()[0])>;

  TriangleIn<Fields> factors;
  Fields values;
  int n;

  KFBANK_FN Equations(Fields fields, int size)
      : factors{fields}, values(fields.from(triangle_size(size))), n(size) {}

  KFBANK_FN void clear() const {
    for (int k = 0; k < triangle_size(n) + n; ++k) factors.fields[k] = Real(0);
  }

  KFBANK_FN MaskOf<Real> has_unknowns() const {
    MaskOf<Real> found(false);
    for (int j = 0; j < n; ++j) found = found || factors(j, j) == Real(0);
    return found;
  }
  /// For sum_or_zero().
  KFBANK_FN Real level() const {
    return only_where(has_unknowns(), Real(cancellation_level<Real>));
  }

  /// Entry k of equation j.
  KFBANK_FN Real coefficient(int j, int k) const {
    return UnitLowerIn<TriangleIn<Fields>>{factors}(k, j);
  }

  /// Equation j times a vector.
  template <class Column>
  KFBANK_FN Real times(int j, const Column& column, const Real& level) const {
    Real sum = column(j);
    for (int k = j + 1; k < n; ++k) sum = sum_or_zero(sum, factors(k, j) * column(k), level);
    return sum;
  }

  /// Whether entry j of a row is just what rounding has left of the terms taken from it.
  template <class Row>
  KFBANK_FN MaskOf<Real> is_residue(const Row& h, int j) const {
    Real largest = Real(0);
    for (int k = 0; k < j; ++k) largest = kfbank::max(largest, kfbank::abs(h[k] * factors(j, k)));
    return kfbank::abs(h[j]) < largest * Real(indefinite_level<Real>);
  }

  /// Folds in h·δ = y, and spoils h.
  template <class Row>
  KFBANK_FN Leftover<Real> add(const Row& h, Real y, Real weight, const Real& level) const {
    Real growth = Real(1);
    for (int j = 0; j < n; ++j) {
      const Real old = factors(j, j);
      if (any(old == Real(0))) h[j] = only_where(old > Real(0) || !is_residue(h, j), h[j]);
      const Real lead = h[j];
      const Real total = old + weight * lead * lead;
      const auto idle = total == Real(0);
      const Real kept = kfbank::select(idle, Real(1), old / total);
      const Real taken = only_where(!idle, weight * lead / total);
      growth *= kfbank::select(idle, Real(1), total / kfbank::select(old > Real(0), old, Real(1)));
      factors(j, j) = total;
      weight *= kept;
      for (int k = j + 1; k < n; ++k) {
        const Real entry = h[k];
        h[k] = sum_or_zero(entry, -lead * factors(k, j), level);
        factors(k, j) = sum_or_zero(kept * factors(k, j), taken * entry, level);
      }
      const Real value = values[j];
      values[j] = kept * value + taken * y;
      y -= lead * value;
    }
    return {y, weight, growth};
  }

  /// Folds in all of `other`. `row` is scratch for n numbers.
  template <class Other, class Row>
  KFBANK_FN void add_all(const Other& other, const Row& row) const {
    const Real flush = level();
    for (int j = 0; j < n; ++j) {
      for (int k = 0; k < n; ++k) row[k] = other.coefficient(j, k);
      add(row, other.values[j], other.factors(j, j), flush);
    }
  }

  /// Makes them equations about the offset from another point. `move(k)` is old − new.
  template <class Move>
  KFBANK_FN void move_anchor(const Move& move) const {
    for (int j = 0; j < n; ++j) values[j] += times(j, move, Real(0));
  }

  /// The best δ. In unknown directions it stays 0.
  template <class Offset>
  KFBANK_FN void solve(const Offset& offset) const {
    for (int j = n - 1; j >= 0; --j) {
      Real entry = only_where(factors(j, j) != Real(0), values[j]);
      for (int k = j + 1; k < n; ++k) entry -= factors(k, j) * offset[k];
      offset[j] = entry;
    }
  }
};

template <class Fields>
KFBANK_FN Equations<Fields> take_equations(Pool<Fields>& pool, int n) {
  return {pool.vector(triangle_size(n) + n), n};
}

/// P = L⁻ᵀ D⁻¹ L⁻¹. A state that an unknown direction touches gets an infinite variance, and no
/// covariances.
template <class Fields, class Known, class Triangle>
KFBANK_FN void to_covariance(Pool<Fields> pool, const Known& known, const Triangle& P) {
  using Real = typename Known::Real;
  const int n = known.n;
  const Real level = known.level();
  const TriangleIn<Fields> inverse = pool.triangle(n);
  const Fields spread = pool.vector(n);
  const Fields bounded = pool.vector(n);
  for (int k = 0; k < n; ++k) {
    const auto unknown = known.factors(k, k) == Real(0);
    spread[k] = only_where(!unknown, Real(1) / known.factors(k, k));
    inverse(k, k) = bounded[k] = Real(1);
    for (int i = 0; i <= k; ++i) {
      Real entry = i == k ? Real(1) : Real(0);
      for (int j = i; j < k; ++j) {
        entry = sum_or_zero(entry, -known.factors(k, j) * inverse(j, i), level);
      }
      inverse(k, i) = entry;
      bounded[i] = only_where(!(unknown && entry != Real(0)), bounded[i]);
    }
  }
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j <= i; ++j) {
      Real sum = Real(0);
      for (int k = i; k < n; ++k) sum += inverse(k, i) * inverse(k, j) * spread[k];
      P(i, j) =
          kfbank::select(bounded[i] * bounded[j] > Real(0), sum, Real(i == j ? infinity<Real> : 0));
    }
  }
}

/// Which way equations about δ are carried through a linear model with noise w.
enum class Passage : bool {
  forward,  ///< δ = A (δ' − w)
  backward  ///< δ = A δ' + w
};

/// Gives equations about δ', by solving for the noise and leaving it out. `noise` holds the factors
/// of its covariance. The result is over (noise, δ'); its last n equations are those about δ'.
template <Passage passage, class Fields, class Known, class Map>
KFBANK_FN Equations<Fields> pass_through(Pool<Fields>& pool, const Known& known, const Map& A,
                                         const TriangleIn<Fields>& noise) {
  using Real = typename Known::Real;
  const int n = known.n;
  const Real level = known.level();
  const Equations<Fields> joint = take_equations(pool, 2 * n);
  const Fields row = pool.vector(2 * n);
  joint.clear();
  for (int k = 0; k < n; ++k) joint.factors(k, k) = Real(1);  // The noise, in its own deviations.

  for (int j = 0; j < n; ++j) {
    for (int k = 0; k < n; ++k) row[n + k] = known.times(j, [&](int i) { return A(i, k); }, level);
    for (int k = 0; k < n; ++k) {
      Real sum = Real(0);
      for (int i = k; i < n; ++i) {
        const Real slope = passage == Passage::forward ? row[n + i] : known.coefficient(j, i);
        sum += slope * UnitLowerIn<TriangleIn<Fields>>{noise}(i, k);
      }
      row[k] = sum * kfbank::sqrt(noise(k, k));
    }
    joint.add(row, known.values[j], known.factors(j, j), level);
  }
  return joint;
}

/// Copies the last equations of `joint`, as many as `target` has.
template <class Joint, class Target>
KFBANK_FN void take_last(const Joint& joint, const Target& target) {
  const int skipped = joint.n - target.n;
  for (int i = 0; i < target.n; ++i) {
    target.values[i] = joint.values[skipped + i];
    for (int j = 0; j <= i; ++j) target.factors(i, j) = joint.factors(skipped + i, skipped + j);
  }
}

}  // namespace kfbank::detail
