// A covariance that may be infinite in some directions:  P = L D Lᵀ + κ U Uᵀ  as κ grows.
//
// A prediction takes U to F U. A row h with f = h U ≠ 0 fixes one of those directions, j, and says
// nothing about the finite part. With k = Uⱼ / fⱼ,
//
//   δx ← δx + k y,   U ← U − k f,   L D Lᵀ ← (I − k h) L D Lᵀ (I − k h)ᵀ + k r kᵀ.
//
// Any other row is an ordinary update. So what is unknown depends on F and H alone, and neither F,
// R nor the finite part need be regular. Sums that cancel are set to 0, which compares like with
// like in any units. Counting fⱼ² as the row's s gives the exact diffuse likelihood: the limit of
// log L + (d/2) log κ for d unknown directions.
//
// A row may see the last directions only faintly, as with slow harmonics. Dividing by such an fⱼ
// would throw the mean so far that its digits are lost, and taking it for 0 is wrong by fⱼ times
// the distance that the mean has been thrown before. Those directions get a finite, wide κ instead.
#pragma once

#include "kernels/filter/team_algebra.hpp"

namespace kfbank::detail {

/// A sum this small, relative to its terms, does not pass for knowledge.
template <class Real>
inline constexpr ScalarOf<Real> knowledge_level = is_single<Real> ? 1e-4 : 1e-12;

/// In double, one up to this is faint.
inline constexpr double faint_level = 1e-7;

/// The κ of a faint direction, over the variance that the row would otherwise leave it. Rounding
/// errors grow as its root and the prior's pull as its inverse; they were measured to meet here.
inline constexpr double faint_width = 1e16;

/// A float has too few digits for that, so anything from rounding error up to this is doubtful.
template <class Real>
inline constexpr ScalarOf<Real> doubtful_level = is_single<Real> ? 3e-3 : 0;

/// A sum, and the size of its terms.
template <class Real>
struct Terms {
  Real sum = Real(0);
  Real size = Real(0);

  KFBANK_FN Terms& add(const Real& term) {
    sum += term;
    size += kfbank::abs(term);
    return *this;
  }
  /// 0 if it has cancelled to under `level` times its terms.
  KFBANK_FN Real unless_below(const Real& level) const {
    return only_where(!(kfbank::abs(sum) < size * level), sum);
  }
  KFBANK_FN Real significant() const { return unless_below(Real(knowledge_level<Real>)); }
};

/// What a row has done to a Diffuse.
template <class Real>
struct TakenRow {
  RowVariance<Real> variance;
  Real inverse_s;  ///< 0 if it has fixed an unknown direction.
  Real exponent;   ///< Its true s is 2^exponent times larger.
  MaskOf<Real> doubtful;
};

/// For a team of one. Without `may_be_infinite` it is the factors alone.
template <class Fields>
struct Diffuse {
  using Real = std::remove_cvref_t<decltype(std::declval<Fields>()[0])>;
  using Mask = MaskOf<Real>;

  TriangleIn<Fields> factors;
  MatrixIn<Fields> unknown;  ///< U. A column of zeros is no direction.
  Fields exponents;          ///< Each column stands for itself times 2^exponent.
  int n;
  bool may_be_infinite;

  KFBANK_FN Diffuse(Fields fields, int size, bool informed)
      : factors{fields},
        unknown{fields.from(triangle_size(size)), size},
        exponents(unknown.fields.from(size * size)),
        n(size),
        may_be_infinite(informed) {}

  KFBANK_FN int fields() const { return triangle_size(n) + (may_be_infinite ? n * n + n : 0); }

  KFBANK_FN Mask is_unknown(int state) const {
    Mask found(false);
    for (int j = 0; may_be_infinite && j < n; ++j) found = found || unknown(state, j) != Real(0);
    return found;
  }
  KFBANK_FN Mask has_unknowns() const {
    Mask found(false);
    for (int i = 0; may_be_infinite && i < n; ++i) found = found || is_unknown(i);
    return found;
  }
  KFBANK_FN Real finite_variance(int state) const {
    return covariance_entry(factors, Form::square_root, state, state);
  }
  /// Not finite if any of its numbers is not.
  KFBANK_FN Real checksum() const {
    return sum_of(fields(), [&](int k) { return factors.fields[k]; });
  }

  /// U ← F U, in reduced echelon form: through a long gap its columns would otherwise grow
  /// parallel, or out of range. `column` is scratch for n numbers.
  template <class Map, class Column>
  KFBANK_FN void move_unknowns(const Map& F, const Column& column) const {
    for (int j = 0; j < n; ++j) {
      for (int i = 0; i < n; ++i) {
        Terms<Real> entry;
        for (int k = 0; k < n; ++k) entry.add(F(i, k) * unknown(k, j));
        column[i] = entry.significant();
      }
      for (int i = 0; i < n; ++i) unknown(i, j) = column[i];
    }
    for (int j = 0; j < n; ++j) eliminate_with(j, column);
  }

  /// Takes the row h·δx = y with the noise r where it is present, and adds to δx in `shift`.
  /// `residual` is y − h·δx.
  template <class Team, class Scratch, class Row>
  KFBANK_FN TakenRow<Real> update(const Team& team, Pool<Scratch> pool, const Row& h,
                                  const Real& residual, const Real& r, const Mask& present,
                                  const Scratch& shift) const {
    const Scratch gain = pool.vector(n);
    Fixed fixed;
    if (any(has_unknowns())) {
      const Real widths = is_single<Real> ? Real(0) : make_faint_finite(team, pool, h, r, present);
      fixed = fix_direction(pool, h, present, gain);
      fixed.exponent -= widths * Real(0.5);
    }
    const Mask fixes = fixed.slope != Real(0);
    if (any(fixes)) {
      condition_finite_part(team, pool, h, r, fixes, gain);
      for (int i = 0; i < n; ++i) shift[i] += only_where(fixes, gain[i] * residual);
    }

    RowVariance<Real> variance = reduce_factors(team, pool, factors, h, r, present && !fixes, gain);
    const Real inverse_s = only_where(!fixes, inverse_or_zero(variance.s));
    for (int i = 0; i < n; ++i) shift[i] += gain[i] * (inverse_s * residual);
    variance.s = kfbank::select(fixes, square(fixed.slope), variance.s);
    return {{variance.s, only_where(!fixes, variance.scale)},
            inverse_s,
            fixed.exponent * Real(2),
            fixed.doubtful};
  }

  /// Stores P in a bank's form, except in the lanes that are to keep theirs. A state that an
  /// unknown direction touches gets an infinite variance, and no covariances.
  template <class Triangle>
  KFBANK_FN void publish(Form form, const Mask& keep, const Triangle& spread) const {
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j <= i; ++j) {
        const Real entry = form == Form::standard
                               ? covariance_entry(factors, Form::square_root, i, j)
                               : factors(i, j);
        spread(i, j) = kfbank::select(keep, spread(i, j), entry);
      }
    }
    for (int i = 0; may_be_infinite && i < n; ++i) {
      const Mask infinite = is_unknown(i) && !keep;
      for (int j = 0; j < n && any(infinite); ++j)
        spread(i, j) = kfbank::select(infinite, Real(i == j ? infinity<Real> : 0), spread(i, j));
    }
  }

 private:
  struct Fixed {
    Real slope = Real(0);  ///< fⱼ; 0 if the row sees no unknown direction.
    Real exponent = Real(0);
    Mask doubtful{false};
  };

  /// U ← U − column·weightsᵀ
  template <class Column, class Weights>
  KFBANK_FN void subtract(const Column& column, const Weights& weights) const {
    for (int j = 0; j < n; ++j) {
      const Real weight = weights(j);
      for (int i = 0; i < n && any(weight != Real(0)); ++i)
        unknown(i, j) = Terms<Real>().add(unknown(i, j)).add(-column(i) * weight).significant();
    }
  }

  /// Scales column j by a power of two to a size of 1, and clears the row of its largest entry in
  /// all other columns.
  template <class Row>
  KFBANK_FN void eliminate_with(int j, const Row& pivot_row) const {
    Real largest = Real(smallest_normal<Real>);
    for (int k = 0; k < n; ++k) pivot_row[k] = Real(0);
    for (int i = 0; i < n; ++i) {
      const Mask larger = kfbank::abs(unknown(i, j)) > largest;
      largest = kfbank::select(larger, kfbank::abs(unknown(i, j)), largest);
      for (int k = 0; k < n && any(larger); ++k)
        pivot_row[k] = kfbank::select(larger, unknown(i, k), pivot_row[k]);
    }
    const Mask used = pivot_row[j] != Real(0);
    subtract(
        [&](int i) { return unknown(i, j); },
        [&](int k) { return k == j ? Real(0) : only_where(used, pivot_row[k] / pivot_row[j]); });
    const Real scale = only_where(used, Math<Real>::significand(largest) / largest);
    for (int i = 0; i < n; ++i) unknown(i, j) *= scale;
    exponents[j] = only_where(used, exponents[j] + Math<Real>::exponent(largest));
  }

  template <class Row>
  KFBANK_FN Terms<Real> slope_along(const Row& h, int j) const {
    Terms<Real> slope;
    for (int i = 0; i < n; ++i) slope.add(h[i] * unknown(i, j));
    return slope;
  }

  /// Where h sees no direction clearly, moves those that it sees faintly from U to the finite part.
  /// Returns the sum of their log₂ κ.
  template <class Team, class Scratch, class Row>
  KFBANK_FN Real make_faint_finite(const Team& team, Pool<Scratch> pool, const Row& h,
                                   const Real& r, const Mask& present) const {
    const UnitLowerIn<TriangleIn<Fields>> L{factors};
    Real s = r;
    Mask seen(false);
    Mask clear(false);
    for (int j = 0; j < n; ++j) {
      s += square(sum_of(n, [&](int i) { return h[i] * L(i, j); })) * factors(j, j);
      const Terms<Real> slope = slope_along(h, j);
      seen = seen || slope.significant() != Real(0);
      clear = clear || slope.unless_below(Real(faint_level)) != Real(0);
    }
    const Mask faint = present && seen && !clear && s > Real(smallest_normal<Real>);
    if (!any(faint)) return Real(0);

    const WeightedColumns<Scratch> columns{pool.matrix(n, 2 * n), pool.vector(2 * n)};
    const TriangleIn<Scratch> next = pool.triangle(n);
    Real widths = Real(0);
    for (int j = 0; j < n; ++j) {
      const Terms<Real> slope = slope_along(h, j);
      const Mask moves = faint && slope.significant() != Real(0);
      const Real width = Real(faint_width) * s / square(slope.size);
      widths += only_where(moves, Math<Real>::exponent(width) - exponents[j] * Real(2));
      columns.weights[j] = factors(j, j);
      columns.weights[n + j] = only_where(moves, width / Math<Real>::significand(width));
      for (int i = 0; i < n; ++i) {
        columns.W(i, j) = L(i, j);
        columns.W(i, n + j) = unknown(i, j);
        unknown(i, j) = only_where(!moves, unknown(i, j));
      }
    }
    orthogonalise(team, pool, columns, n, next);
    commit(team, !faint, next.fields, factors.fields, triangle_size(n));
    return widths;
  }

  /// Takes out of U the direction that h sees best, and leaves k in `gain`.
  template <class Scratch, class Row>
  KFBANK_FN Fixed fix_direction(Pool<Scratch> pool, const Row& h, const Mask& present,
                                const Scratch& gain) const {
    const Scratch f = pool.vector(n);
    Fixed fixed;
    Real best = Real(0);
    Real clearest = Real(0);
    for (int i = 0; i < n; ++i) gain[i] = Real(0);
    for (int j = 0; j < n; ++j) {
      const Terms<Real> slope = slope_along(h, j);
      f[j] = only_where(present, slope.significant());
      // A pivot should be large, and have lost few digits.
      const Real merit = f[j] * (f[j] / slope.size);
      const Mask better = merit > best;
      best = kfbank::select(better, merit, best);
      clearest = kfbank::max(kfbank::abs(slope.sum) / slope.size, clearest);
      fixed.slope = kfbank::select(better, f[j], fixed.slope);
      fixed.exponent = kfbank::select(better, exponents[j], fixed.exponent);
      for (int i = 0; i < n && any(better); ++i)
        gain[i] = kfbank::select(better, unknown(i, j) / f[j], gain[i]);
    }
    subtract([&](int i) { return gain[i]; }, [&](int j) { return f[j]; });
    fixed.doubtful = present && clearest > Real(4 * rounding_level<Real>) &&
                     clearest < Real(doubtful_level<Real>);
    return fixed;
  }

  template <class Team, class Scratch, class Row>
  KFBANK_FN void condition_finite_part(const Team& team, Pool<Scratch> pool, const Row& h,
                                       const Real& r, const Mask& wanted,
                                       const Scratch& gain) const {
    const WeightedColumns<Scratch> columns{pool.matrix(n, n + 1), pool.vector(n + 1)};
    const TriangleIn<Scratch> next = pool.triangle(n);
    const UnitLowerIn<TriangleIn<Fields>> L{factors};
    for (int j = 0; j < n; ++j) {
      const Real projection = sum_of(n, [&](int i) { return h[i] * L(i, j); });
      for (int i = 0; i < n; ++i) {
        columns.W(i, j) = Terms<Real>()
                              .add(L(i, j))
                              .add(-gain[i] * projection)
                              .unless_below(Real(rounding_level<Real>));
      }
      columns.weights[j] = factors(j, j);
      columns.W(j, n) = gain[j];
    }
    columns.weights[n] = r;
    orthogonalise(team, pool, columns, n, next);
    commit(team, !wanted, next.fields, factors.fields, triangle_size(n));
  }
};

template <class Fields>
KFBANK_FN Diffuse<Fields> take_diffuse(Pool<Fields>& pool, int n, bool informed) {
  Diffuse<Fields> taken(pool.next, n, informed);
  pool.vector(taken.fields());
  return taken;
}

/// Whether the launch is for a bank in the information form.
template <class T>
KFBANK_FN bool is_informed(const Launch<T>& launch) {
  return launch.fields > state_fields(launch.states);
}

/// The factors of a P that rounding may have left indefinite. Its variances are raised by their
/// rounding errors, and by some more of them where that is not enough. A variance may be the small
/// rest of one as large as the noise's reach, and have that one's error.
template <class Team, class T, class Fields, class Spread>
KFBANK_FN auto factorise_with_margin(const Team& team, const Launch<T>& launch, Pool<Fields> pool,
                                     const Spread& P, const TriangleIn<Fields>& factors) {
  using Real = typename Team::Real;
  const auto reach = stored_reach(team, launch);
  constexpr int attempts = is_single<Real> ? 7 : 16;
  Real margin = Real(2 * rounding_level<Real>);
  const auto raised = [&](int i, int j) {
    if (i != j) return P(i, j);
    return P(i, i) + only_where(P(i, i) > Real(0), margin * (P(i, i) + reach(i)));
  };
  for (int attempt = 1;; ++attempt) {
    const auto definite = factorise_copy(team, pool, raised, factors, team.states());
    if (attempt == attempts || !any(!definite)) return definite;
    margin = kfbank::select(definite, margin, margin * Real(2));
  }
}

/// Copies the covariance of a filter in any form. Returns where it is one.
template <class Team, class T, class Fields>
KFBANK_FN auto load_diffuse(const Team& team, const Launch<T>& launch, Pool<Fields> pool,
                            const Diffuse<Fields>& target) {
  const int n = team.states();
  const auto fields = team.slot(launch.tiles, launch.fields);
  const auto spread = StoredState(fields, n).spread;
  if (launch.form == Form::standard && !is_informed(launch)) {
    return factorise_with_margin(team, launch, pool, spread, target.factors);
  }
  const auto source = is_informed(launch) ? fields.from(state_fields(n)) : spread.fields;
  for (int k = 0; k < target.fields(); ++k) target.factors.fields[k] = source[k];
  return typename Diffuse<Fields>::Mask(true);
}

/// The other way, except in the lanes that are to keep theirs.
template <class Team, class T, class Fields, class Mask>
KFBANK_FN void store_diffuse(const Team& team, const Launch<T>& launch,
                             const Diffuse<Fields>& source, const Mask& keep) {
  const int n = team.states();
  const auto fields = team.slot(launch.tiles, launch.fields);
  source.publish(launch.form, keep, StoredState(fields, n).spread);
  if (is_informed(launch))
    commit(team, keep, source.factors.fields, fields.from(state_fields(n)), source.fields());
}

}  // namespace kfbank::detail
