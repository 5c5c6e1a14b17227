// The Rauch-Tung-Striebel smoother. Before each prediction, Reverse works out how the state would
// be estimated if the next one, x', were known:
//
//   x | x' ~ N(x + G (x' − x⁻), P − G P⁻ Gᵀ),   where G = P Fᵀ (P⁻)⁻¹.
//
// RtsStepBack then only has to predict backwards with that model, so a fixed lag solves for each
// gain once.
//
// G magnifies rounding errors by the condition of P⁻. Where that is too much, as it is when P⁻ is
// singular, Reverse marks the slot as an Episode, and leaves the filter to forward_backward.hpp.
#pragma once

#include "kernels/smoother/slot_ring.hpp"

namespace kfbank::detail {

/// How much G may magnify the rounding errors of a covariance, or in the square-root form of a
/// standard deviation. It leaves about 10⁻⁴ in float and 10⁻¹⁰ in double.
template <class Real>
inline constexpr ScalarOf<Real> most_magnification = is_single<Real> ? 1e3 : 1e6;

/// The same for a mean, which may be this many standard deviations from 0.
template <class Real>
inline constexpr ScalarOf<Real> most_deviations = is_single<Real> ? 1e4 : 1e8;

/// Judges a prediction, state by state.
template <Form form, class Real>
class Conditioning {
 public:
  /// `pivot` is the predicted variance given the states before, and `noise` its entry of Q.
  KFBANK_FN void add(const Real& mean, const Real& variance, const Real& pivot, const Real& noise) {
    constexpr auto share = 1 / most_magnification<Real>;
    const Real least = variance * Real(form == Form::standard ? share : share * share);
    singular_ = singular_ || pivot <= least + square(mean * Real(1 / most_deviations<Real>));
    noisy_ = noisy_ || noise > least;
  }
  /// Where P swamps all of Q, the noise of the way back would be lost in its rounding errors.
  KFBANK_FN MaskOf<Real> is_ill() const { return singular_ || !noisy_; }

 private:
  MaskOf<Real> singular_{false};
  MaskOf<Real> noisy_{false};
};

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

template <Form form>
struct Reverse : RingStage {
  template <class Mask>
  struct Prediction {
    Mask sound;
    Mask ill_conditioned;
  };

  template <class Team, class Spread, class LinearPrediction, class Model>
  static KFBANK_FN auto from_covariance(const Team& team, const Spread& P,
                                        const LinearPrediction& linear_prediction,
                                        const Model& model) {
    using Real = typename Team::Real;
    const int n = team.states();
    auto pool = team.pool();
    const auto cross = pool.matrix(n, n);
    const auto gain = pool.matrix(n, n);
    const auto factors = pool.triangle(n);
    const auto inverse = pool.vector(n);
    const auto Q = linear_prediction.Q;
    multiply<Part::whole>(team, {n, n, n}, linear_prediction.F, P,
                          [=](int a, int i, const Real& entry) { cross(i, a) = entry; });
    multiply<Part::lower>(
        team, {n, n, n}, linear_prediction.F, transpose(cross),
        [=](int i, int j, const Real& entry) { factors(i, j) = entry + Q(i, j); });
    const auto finite = is_finite(checksum_of(linear_prediction.mean, factors, n));
    team.each(n, [=](int a) { inverse[a] = factors(a, a); });
    once(team, [&] { factorise(factors, n); });
    Conditioning<form, Real> conditioning;
    for (int a = 0; a < n; ++a)
      conditioning.add(linear_prediction.mean[a], inverse[a], factors(a, a), Q(a, a));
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
    team.each(n, n, [=, G = model.G](int i, int j) { G(i, j) = gain(i, j); });
    return Prediction<MaskOf<Real>>{finite, conditioning.is_ill()};
  }

  /// The factors of the joint covariance of (x', x) hold both results, and nothing is subtracted.
  template <class Team, class Spread, class LinearPrediction, class Model>
  static KFBANK_FN auto from_factors(const Team& team, const Spread& prior,
                                     const LinearPrediction& linear_prediction,
                                     const Model& model) {
    using Real = typename Team::Real;
    const int n = team.states();
    auto pool = team.pool();
    const auto joint = pool.triangle(2 * n);
    const WeightedColumns<decltype(pool.next)> columns{pool.matrix(2 * n, 2 * n),
                                                       pool.vector(2 * n)};
    const auto definite = factorise_copy(team, pool, linear_prediction.Q, joint, n);
    lay_out(team, linear_prediction.F, prior, joint, columns);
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
    Conditioning<form, Real> conditioning;
    for (int a = 0; a < n; ++a) {
      conditioning.add(linear_prediction.mean[a], covariance_entry(joint, form, a, a), joint(a, a),
                       linear_prediction.Q(a, a));
    }
    return Prediction<MaskOf<Real>>{
        definite && is_finite(checksum_of(linear_prediction.mean, joint, n)),
        conditioning.is_ill()};
  }

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const SlotRing<T>& ring) {
    using Real = typename Team::Real;
    const int n = team.states();
    const StoredState filter(team.slot(launch.tiles, state_fields(n)), n);
    const StoredLinearPrediction linear_prediction(
        team.slot(launch.workspace, linear_prediction_fields(n)), n);
    const ReverseModel model(ring.slot(team, launch), n);

    MaskOf<Real> episode(false);
    if (ring.past + launch.step_number > 0) episode = is_episode(ring.slot(team, launch, 1)[0]);
    if (team.often_any(!episode)) {
      fill(team, filter, linear_prediction, model, episode);
    } else {
      once(team, [&] { model.head[0] = encode<Real>(SlotKind::episode); });
    }
  }

  /// `episode` is where the slot before this one is an Episode.
  template <class Team, class Filter, class LinearPrediction, class Model, class Mask>
  static KFBANK_FN void fill(const Team& team, const Filter& filter,
                             const LinearPrediction& linear_prediction, const Model& model,
                             Mask episode) {
    using Real = typename Team::Real;
    const int n = team.states();
    Prediction<MaskOf<Real>> prediction;
    if constexpr (form == Form::standard) {
      prediction = from_covariance(team, filter.spread, linear_prediction, model);
    } else {
      prediction = from_factors(team, filter.spread, linear_prediction, model);
    }
    const MaskOf<Real> moves = prediction.sound && will_move(filter, linear_prediction);
    episode = episode || (moves && prediction.ill_conditioned);
    team.each(n, [&](int i) {
      // The square-root form bears the square of the ratio that the standard form does.
      const Real bearable = Real(form == Form::standard ? 1 : cancellation_level<Real>);
      model.mean[i] = filter.mean[i];
      model.predicted[i] = kfbank::select(moves, linear_prediction.mean[i], filter.mean[i]);
      model.variance[i] = only_where(moves, covariance_entry(filter.spread, form, i, i) * bearable);
      if (i > 0) return;
      model.head[0] = kfbank::select(episode, encode<Real>(SlotKind::episode),
                                     encode<Real>(SlotKind::reverse_model));
      model.head[1] = filter.status;
    });
    if (!team.any(!moves)) return;
    team.each(n, n, [&](int i, int j) {
      model.G(i, j) = kfbank::select(moves, model.G(i, j), Real(i == j ? 1 : 0));
      if (j <= i) model.noise(i, j) = only_where(moves, model.noise(i, j));
    });
  }
};

/// Takes the smoothed estimates in `launch.tiles` one prediction back. StepBack follows, and
/// overwrites those whose slot is no ReverseModel.
template <Form form>
struct RtsStepBack : RingStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const SlotRing<T>& ring) {
    using Real = typename Team::Real;
    const int n = team.states();
    const EntrySet angles = launch.state_angles;
    const StoredState smoothed(team.slot(launch.tiles, state_fields(n)), n);
    const ReverseModel model(ring.slot(team, launch), n);
    const MaskOf<Real> wanted = model.head[0] == encode<Real>(SlotKind::reverse_model);
    if (!team.often_any(wanted)) return;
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
    MaskOf<Real> cancelled = Flags<Real>{smoothed.status}.has(Status::imprecise);
    for (int i = 0; i < n; ++i) {
      cancelled =
          cancelled || is_sharp(covariance_entry(smoothed.spread, form, i, i), model.variance[i]);
    }
    status.raise(cancelled, Status::imprecise);
    status.raise(!is_finite(checksum_of(smoothed.mean, smoothed.spread, n)), Status::not_finite);
    once(team, [&] { smoothed.status = kfbank::select(wanted, status.word, smoothed.status); });
  }
};

}  // namespace kfbank::detail
