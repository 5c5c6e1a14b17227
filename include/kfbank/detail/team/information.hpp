// The information filter. Its state is a mean and Equations about the offset from it, whose values
// are 0 between steps. The covariance is kept beside them for all that only reads.
//
// While some direction is unknown, determinants leave out the weights that are 0. The total is then
// the exact diffuse likelihood: the limit of  log L + (d/2) log κ  for d priors of variance κ.
#pragma once

#include "kfbank/detail/team/equations.hpp"
#include "kfbank/detail/team/large.hpp"

namespace kfbank::detail {

template <class Team, class T, class Fields>
KFBANK_FN Equations<Fields> load_information(const Team& team, const Launch<T>& launch,
                                             Pool<Fields>& pool) {
  const int n = team.states();
  const auto stored = team.slot(launch.tiles, launch.fields).from(state_fields(n));
  const Equations<Fields> known = take_equations(pool, n);
  known.clear();
  for (int k = 0; k < triangle_size(n); ++k) known.factors.fields[k] = stored[k];
  return known;
}

template <class Team, class T, class Fields, class Mask>
KFBANK_FN void store_information(const Team& team, const Launch<T>& launch, Pool<Fields> pool,
                                 const Equations<Fields>& known, const Mask& undone) {
  const int n = team.states();
  const auto fields = team.slot(launch.tiles, launch.fields);
  const TriangleIn<Fields> P = pool.triangle(n);
  to_covariance(pool, known, P);
  commit(team, undone, P.fields, StoredState(fields, n).spread.fields, triangle_size(n));
  commit(team, undone, known.factors.fields, fields.from(state_fields(n)), triangle_size(n));
}

template <class Fields>
KFBANK_FN auto checksum_of(const Equations<Fields>& known) {
  typename Equations<Fields>::Real sum = 0;
  for (int k = 0; k < triangle_size(known.n); ++k) sum += known.factors.fields[k];
  return sum;
}

/// Turns [F I] into [I F⁻¹] by Gauss-Jordan steps, each lane with its own pivots. Multiplies
/// `determinants` by (det F)², and returns where F is regular.
template <class Fields, class Real>
KFBANK_FN MaskOf<Real> invert_beside(const MatrixIn<Fields>& both, int n,
                                     WideProduct<Real>& determinants) {
  MaskOf<Real> regular(true);
  for (int j = 0; j < n; ++j) {
    for (int i = j + 1; i < n; ++i) {
      const auto larger = kfbank::abs(both(i, j)) > kfbank::abs(both(j, j));
      for (int k = j; k < 2 * n && any(larger); ++k) {
        const Real upper = both(j, k);
        both(j, k) = kfbank::select(larger, both(i, k), upper);
        both(i, k) = kfbank::select(larger, upper, both(i, k));
      }
    }
    const Real pivot = both(j, j);
    regular = regular && pivot != Real(0);
    determinants.multiply(square(pivot));
    for (int k = j; k < 2 * n; ++k) both(j, k) /= pivot;
    for (int i = 0; i < n; ++i) {
      const Real lead = both(i, j);
      for (int k = j; i != j && k < 2 * n && any(lead != Real(0)); ++k) {
        both(i, k) = sum_or_zero(both(i, k), -lead * both(j, k), Real(rounding_level<Real>));
      }
    }
  }
  return regular;
}

/// Runs after Transit, whose F must have an inverse.
struct PredictInformation : TeamStage {
  static constexpr bool shared_out = false;

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Context<T>& /*none*/) {
    using Real = typename Team::Real;
    const int n = team.states();
    const StoredState filter(team.slot(launch.tiles, launch.fields), n);
    const StoredTransit transit(team.slot(launch.workspace, transit_fields(n)), n);
    auto pool = team.pool();
    const auto known = load_information(team, launch, pool);
    const auto noise = pool.triangle(n);
    const auto both = pool.matrix(n, 2 * n);
    team.each(n, n, [&](int i, int j) {
      both(i, j) = transit.F(i, j);
      both(i, n + j) = Real(i == j ? 1 : 0);
    });

    // The density's normaliser changes by these determinants, which cancel once all is known.
    const auto diffuse = known.has_unknowns();
    WideProduct<Real> determinants{filter.significand};
    const auto regular = invert_beside(both, n, determinants);
    const auto definite = factorise_copy(team, pool, transit.Q, noise, n);
    const auto joint = pass_through<Passage::forward>(
        pool, known, [&](int i, int j) { return both(i, n + j); }, noise);
    const auto or_one = [](const Real& d) { return kfbank::select(d > Real(0), d, Real(1)); };
    for (int j = 0; j < n; ++j) {
      determinants.multiply(or_one(joint.factors(n + j, n + j)) / or_one(known.factors(j, j)));
      determinants.multiply(joint.factors(j, j));
    }
    take_last(joint, known);

    Flags<Real> status{filter.status};
    MaskOf<Real> undone(false);
    settle_prediction(
        status, !transit.has(Status::bad_input),
        !transit.has(Status::not_finite) && (!regular || is_finite(checksum_of(known))),
        regular && definite, NoteUndone<MaskOf<Real>>{undone});
    filter.status = status.word;
    const LogLikelihood<Real> total = filter.log_likelihood().plus(0, 0, determinants);
    const auto counts = diffuse && !undone;
    filter.store(
        LogLikelihood<Real>{kfbank::select(counts, total.sum, filter.sum),
                            kfbank::select(counts, total.excess, filter.excess),
                            kfbank::select(counts, total.significand, filter.significand)});
    commit(team, undone, transit.mean, filter.mean, n);
    store_information(team, launch, pool, known, undone);
  }
};

/// Folds one row of a measurement into `known`, where it is present and `wanted`.
template <class Known, class Rows, class Fields, class Mask>
KFBANK_FN auto learn(const Known& known, const Rows& rows, int row, const Fields& scratch,
                     const Mask& wanted) {
  using Real = typename Known::Real;
  const Mask used = wanted && is_present(rows.y[row]);
  for (int k = 0; k < known.n; ++k) scratch[k] = only_where(used, rows.H(row, k));
  return known.add(scratch, only_where(used, rows.y[row]),
                   only_where(used, Real(1) / rows.R(row, row)), known.level());
}

struct CorrectInformation : TeamStage {
  static constexpr bool shared_out = false;

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Context<T>& /*none*/) {
    using Real = typename Team::Real;
    UpdateInMemory<Team, T> update(team, launch);
    const auto known = load_information(team, launch, update.pool);
    const auto h = update.pool.vector(update.n);
    for (int row = 0; row < update.m; ++row) {
      // A reading without noise would be infinite information: it makes s = 0, which is refused.
      const Real r = update.rows.R(row, row);
      const Leftover<Real> left = learn(known, update.rows, row, h, r != Real(0));
      const Real s = kfbank::select(is_present(update.rows.y[row]), r * left.growth, Real(1));
      update.take(row, left.value, s, left.weight);
    }
    known.solve(update.shift);
    const auto undone = update.finish(checksum_of(known));
    store_information(team, launch, update.pool, known, undone);
  }
};

}  // namespace kfbank::detail
