// What some measurements say about an offset δ from a point, as n independent equations:
//
//   (Lᵀ δ)ⱼ = θⱼ  with the variance vⱼ,   so that the information matrix is L V⁻¹ Lᵀ.
//
// An infinite variance is no equation, and a variance of 0 an exact one. More are folded in by
// Gentleman's rotations, which take no square root and never form the matrix.
#pragma once

#include "kernels/filter/diffuse.hpp"

namespace kfbank::detail {

KFBANK_FN constexpr int equations_fields(int n) { return triangle_size(n) + n; }

/// A lead this small, relative to its terms, does not start an exact equation or a new direction.
template <class Real>
inline constexpr ScalarOf<Real> lead_level = is_single<Real> ? 1e-4 : 1e-8;

/// An equation h·δ = y on its way in. `size` holds that of the terms behind each entry of h.
template <class Fields, class Real>
struct Equation {
  Fields h;
  Fields size;
  Real y;
  Real variance;

  KFBANK_FN void set(int k, const Terms<Real>& terms) const {
    h[k] = terms.sum;
    size[k] = terms.size;
  }
};

template <class Fields, class Real = std::remove_cvref_t<decltype(std::declval<Fields>()[0])>>
KFBANK_FN Equation<Fields, Real> take_equation(Pool<Fields>& pool, int n) {
  return {pool.vector(n), pool.vector(n), Real(0), Real(infinity<Real>)};
}

template <class Fields>
struct Equations {
  using Real = std::remove_cvref_t<decltype(std::declval<Fields>()[0])>;
  using Mask = MaskOf<Real>;

  TriangleIn<Fields> factors;  ///< L, with V on its diagonal.
  Fields values;
  int n;

  KFBANK_FN Equations(Fields fields, int size)
      : factors{fields}, values(fields.from(triangle_size(size))), n(size) {}

  KFBANK_FN void clear(const Mask& where = Mask(true)) const {
    for (int i = 0; i < n; ++i) {
      values[i] = only_where(!where, values[i]);
      for (int j = 0; j <= i; ++j)
        factors(i, j) = kfbank::select(where, Real(i == j ? infinity<Real> : 0), factors(i, j));
    }
  }

  /// Not finite if an equation is not.
  KFBANK_FN Real checksum() const {
    Real sum = Real(0);
    for (int i = 0; i < n; ++i) {
      sum += values[i] + only_where(!is_present(factors(i, i)), factors(i, i));
      for (int j = 0; j < i; ++j) sum += factors(i, j);
    }
    return sum;
  }

  /// Copies equation j. A weak one may have huge entries, and is scaled down to a variance of 1.
  template <class Scratch>
  KFBANK_FN void get(int j, Equation<Scratch, Real>& out) const {
    const Real variance = factors(j, j);
    const Real scale = Real(1) / kfbank::sqrt(kfbank::max(variance, Real(1)));
    for (int k = 0; k < n; ++k)
      out.set(k, Terms<Real>().add(UnitLowerIn<TriangleIn<Fields>>{factors}(k, j) * scale));
    out.y = values[j] * scale;
    out.variance = kfbank::select(is_finite(variance), kfbank::min(variance, Real(1)), variance);
  }

  /// Folds in an equation, and spoils it. With `strict`, rounding error must not pass for knowledge
  /// of a new direction.
  template <class Scratch>
  KFBANK_FN void add(Equation<Scratch, Real>& row, bool strict) const {
    for (int j = 0; j < n; ++j) {
      if (!often_any(row.h[j] != Real(0) && is_finite(row.variance))) continue;
      const Real old = factors(j, j);
      const Real inverse_lead = Real(1) / row.h[j];
      const Real on_its_own = row.variance * inverse_lead * inverse_lead;
      // A lead may be too weak for that variance to have a number.
      const Mask idle =
          is_residue(row, j, !is_finite(old) && Mask(strict)) || !is_finite(on_its_own * Real(1e6));
      const Real lead = only_where(!idle, row.h[j]);

      // The new equation j is `kept` times the old one plus `taken` times the row.
      const Real total = row.variance + lead * old * lead;
      const Real inverse_total = Real(1) / total;
      const Mask replaces = !idle && !is_finite(total);
      const Mask mixes = !idle && !replaces && total > Real(smallest_normal<Real>);
      const Real kept =
          kfbank::select(mixes, row.variance * inverse_total, only_where(!replaces, Real(1)));
      const Real taken =
          kfbank::select(mixes, lead * old * inverse_total, only_where(replaces, inverse_lead));
      factors(j, j) = kfbank::select(replaces, on_its_own, old * kept);
      row.variance = kfbank::select(idle, row.variance, total);

      for (int k = j + 1; k < n; ++k) {
        const Real entry = row.h[k];
        const Real removed = lead * factors(k, j);
        row.h[k] -= removed;
        row.size[k] += kfbank::abs(removed);
        factors(k, j) = Terms<Real>()
                            .add(kept * factors(k, j))
                            .add(only_where(!idle, taken * entry))
                            .unless_below(Real(rounding_level<Real>));
      }
      const Real value = values[j];
      values[j] = kept * value + only_where(!idle, taken * row.y);
      row.y -= lead * value;
    }
  }

  /// Makes them equations about the offset from another point. `move(k)` is old − new.
  template <class Move>
  KFBANK_FN void move_anchor(const Move& move) const {
    for (int k = 0; k < n; ++k) {
      const Real step = move(k);
      values[k] += step;
      for (int j = 0; j < k; ++j) values[j] += factors(k, j) * step;
    }
  }

 private:
  /// Whether entry j of a row is rounding error. An exact row would be scaled up by such a lead
  /// until it drowned all others.
  template <class Scratch>
  static KFBANK_FN Mask is_residue(const Equation<Scratch, Real>& row, int j, const Mask& strict) {
    const Real level = kfbank::select(strict || row.variance == Real(0), Real(lead_level<Real>),
                                      Real(rounding_level<Real>));
    return kfbank::abs(row.h[j]) < row.size[j] * level;
  }
};

template <class Fields>
KFBANK_FN Equations<Fields> take_equations(Pool<Fields>& pool, int n) {
  return {pool.vector(equations_fields(n)), n};
}

/// Turns equations about δ' = F δ + w into equations about δ, by solving for the noise w and
/// leaving it out.
template <class Team, class Fields, class Known, class Map, class Noise>
KFBANK_FN void carry_back(const Team& team, Pool<Fields> pool, const Known& known, const Map& F,
                          const Noise& Q, bool strict) {
  using Real = typename Known::Real;
  const int n = known.n;
  const TriangleIn<Fields> noise = pool.triangle(n);
  factorise_copy(team, pool, Q, noise, n);
  const Equations<Fields> joint = take_equations(pool, 2 * n);  // About (L⁻¹w, δ).
  auto given = take_equation(pool, n);
  auto row = take_equation(pool, 2 * n);
  joint.clear();
  // A direction in which the terms of Q cancel still has their rounding error. Otherwise an exact
  // equation could stay exact with a lead that is rounding error too.
  for (int k = 0; k < n; ++k)
    joint.factors(k, k) = noise(k, k) = kfbank::max(noise(k, k), Q(k, k) * Real(epsilon<Real>));

  for (int j = 0; j < n; ++j) {
    if (!often_any(is_finite(known.factors(j, j)))) continue;
    known.get(j, given);
    for (int k = 0; k < n; ++k) {
      Terms<Real> by_noise;
      Terms<Real> by_state;
      for (int i = j; i < n; ++i) {
        by_noise.add(given.h[i] * UnitLowerIn<TriangleIn<Fields>>{noise}(i, k));
        by_state.add(given.h[i] * F(i, k));
      }
      row.set(k, {only_where(noise(k, k) > Real(0), by_noise.sum), by_noise.size});
      row.set(n + k, {by_state.unless_below(Real(rounding_level<Real>)), by_state.size});
    }
    row.y = given.y;
    row.variance = given.variance;
    joint.add(row, strict);
  }

  for (int i = 0; i < n; ++i) {
    known.values[i] = joint.values[n + i];
    for (int j = 0; j <= i; ++j) known.factors(i, j) = joint.factors(n + i, n + j);
  }
}

}  // namespace kfbank::detail
