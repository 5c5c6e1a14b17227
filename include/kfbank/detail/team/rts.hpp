// The Rauch-Tung-Striebel smoother. Before each prediction, Reverse works out how the state would
// be estimated if the next one, x', were known:
//
//   x | x' ~ N(x + G (x' − x⁻), P − G P⁻ Gᵀ),   where G = P Fᵀ (P⁻)⁻¹.
//
// Retreat then only has to predict backwards with that model, so a fixed lag solves for each gain
// once. P⁻ may be singular: a direction with no variance tells nothing.
#pragma once

#include "kfbank/detail/team/tape.hpp"

namespace kfbank::detail {

/// G ← G L⁻¹, for the L in these factors.
template <class Team, class Gain, class Factors>
KFBANK_FN void divide_by_lower(const Team& team, const Gain& G, const Factors& factors) {
  const int n = team.states();
  team.each(n, [=](int i) {
    for (int a = n - 2; a >= 0; --a) {
      typename Team::Real entry = G(i, a);
      for (int b = a + 1; b < n; ++b) entry -= G(i, b) * factors(b, a);
      G(i, a) = entry;
    }
  });
}

template <Form form, int N = 0>
struct Reverse : TapeStage {
  static constexpr int fixed_states = N;

  /// Returns where the prediction is sound.
  template <class Team, class Spread, class Transit, class Model>
  static KFBANK_FN auto from_covariance(const Team& team, const Spread& P, const Transit& transit,
                                        const Model& model) {
    using Real = typename Team::Real;
    const int n = team.states();
    auto pool = team.pool();
    const auto cross = pool.matrix(n, n);
    const auto gain = pool.matrix(n, n);
    const auto factors = pool.triangle(n);
    const auto inverse = pool.vector(n);
    const auto Q = transit.Q;
    multiply<Part::whole>(team, {n, n, n}, transit.F, P,
                          [=](int a, int i, const Real& entry) { cross(i, a) = entry; });
    multiply<Part::lower>(
        team, {n, n, n}, transit.F, transpose(cross),
        [=](int i, int j, const Real& entry) { factors(i, j) = entry + Q(i, j); });
    const auto finite = is_finite(checksum_of(transit.mean, factors, n));
    once(team, [&] { factorise(factors, n); });
    team.each(n, [=](int a) {
      inverse[a] = only_where(factors(a, a) > Real(0), Real(1) / factors(a, a));
    });

    team.each(n, [=](int i) {
      for (int a = 0; a < n; ++a) {
        Real entry = cross(i, a);
        for (int b = 0; b < a; ++b) entry -= factors(a, b) * cross(i, b);
        cross(i, a) = entry;
        gain(i, a) = entry * inverse[a];
      }
    });
    const auto noise = model.noise;
    multiply<Part::lower>(team, {n, n, n}, cross, gain,
                          [=](int i, int j, const Real& told) { noise(i, j) = P(i, j) - told; });
    divide_by_lower(team, gain, factors);
    team.each(n, n, [=, G = model.G](int i, int j) { G(i, j) = through_register(gain(i, j)); });
    return finite;
  }

  /// The factors of the joint covariance of (x', x) hold both results, and nothing is subtracted.
  template <class Team, class Spread, class Transit, class Model>
  static KFBANK_FN auto from_factors(const Team& team, const Spread& prior, const Transit& transit,
                                     const Model& model) {
    using Real = typename Team::Real;
    const int n = team.states();
    auto pool = team.pool();
    const auto joint = pool.triangle(2 * n);
    const WeightedColumns<decltype(pool.next)> columns{pool.matrix(2 * n, 2 * n),
                                                       pool.vector(2 * n)};
    const auto definite = factorise_copy(team, pool, transit.Q, joint, n);
    lay_out(team, transit.F, prior, joint, columns);
    team.each(n, n, [&](int i, int k) {
      columns.W(n + i, k) = UnitLowerIn<Spread>{prior}(i, k);
      columns.W(n + i, n + k) = Real(0);
    });
    orthogonalise(team, pool, columns, 2 * n, joint);
    team.each(n, n, [&](int i, int j) {
      model.G(i, j) = joint(n + i, j);
      if (j <= i) model.noise(i, j) = joint(n + i, n + j);
    });
    divide_by_lower(team, model.G, joint);
    return definite && is_finite(checksum_of(transit.mean, joint, n));
  }

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Tape<T>& tape) {
    using Real = typename Team::Real;
    const int n = team.states();
    const StoredState filter(team.slot(launch.tiles, state_fields(n)), n);
    const StoredTransit transit(team.slot(launch.workspace, transit_fields(n)), n);
    const ReverseModel model(tape.slot(team, launch), n);

    MaskOf<Real> moves = will_move(filter, transit);
    if constexpr (form == Form::standard) {
      moves = from_covariance(team, filter.spread, transit, model) && moves;
    } else {
      moves = from_factors(team, filter.spread, transit, model) && moves;
    }
    team.each(n, [&](int i) {
      model.mean[i] = filter.mean[i];
      model.predicted[i] = kfbank::select(moves, transit.mean[i], filter.mean[i]);
      model.variance[i] = form == Form::standard ? only_where(moves, filter.spread(i, i)) : Real(0);
      if (i > 0) return;
      model.head[0] = Real(1);
      model.head[1] = filter.status;
    });
    if (!team.any(!moves)) return;
    team.each(n, n, [&](int i, int j) {
      model.G(i, j) = kfbank::select(moves, model.G(i, j), Real(i == j ? 1 : 0));
      if (j <= i) model.noise(i, j) = only_where(moves, model.noise(i, j));
    });
  }
};

/// Takes the smoothed estimates in `launch.tiles` one prediction back.
template <Form form, int N = 0>
struct Retreat : TapeStage {
  static constexpr int fixed_states = N;

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Tape<T>& tape) {
    using Real = typename Team::Real;
    const int n = team.states();
    const EntrySet angles = launch.state_angles;
    const StoredState smoothed(team.slot(launch.tiles, state_fields(n)), n);
    const ReverseModel model(tape.slot(team, launch), n);
    auto pool = team.pool();
    const auto surprise = pool.vector(n);

    team.each(n, [&](int i) {
      surprise[i] = wrapped_if(contains(angles, i), smoothed.mean[i] - model.predicted[i]);
    });
    team.each(n, [&](int i) {
      smoothed.mean[i] =
          wrapped_if(contains(angles, i), model.mean[i] + dot(row_of(model.G, i), surprise, n));
    });
    carry<form>(team, pool, model.G, smoothed.spread, model.noise, smoothed.spread);

    Flags<Real> status{model.head[1]};
    MaskOf<Real> cancelled(false);
    for (int i = 0; i < n; ++i) {
      cancelled = cancelled || is_sharp(smoothed.spread(i, i), model.variance[i]);
    }
    status.raise(cancelled, Status::imprecise);
    status.raise(!is_finite(checksum_of(smoothed.mean, smoothed.spread, n)), Status::not_finite);
    once(team, [&] { smoothed.status = status.word; });
    blank_absent(team, model.head[0] == Real(0), smoothed);
  }
};

}  // namespace kfbank::detail
