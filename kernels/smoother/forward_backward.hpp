// The forward-backward smoother. An information filter runs backwards from no knowledge, so that no
// measurement counts twice. At each step its equations go into the filtered estimate as one more
// measurement, by Bierman's update. No covariance is inverted and none is subtracted, so it serves
// singular models and wide priors alike. Both passes use the forward pass's linearisations.
//
//   forwards:   linear prediction → OpenEpisode → step → NoteStep
//   backwards:  StepBack
//
// Each stage passes by the filters whose slot is no Episode.
#pragma once

#include "kernels/smoother/slot_ring.hpp"

namespace kfbank::detail {

struct EpisodeStage : RingStage {
  static constexpr bool shared_out = false;

  /// A CPU asks this first, in a loop of its own that is far shorter than the stage's.
  template <class Team, class T>
  static KFBANK_FN bool has_work(const Team& team, const Launch<T>& launch,
                                 const SlotRing<T>& ring) {
    using Real = typename Team::Real;
    return ring.only_episodes ||
           often_any(ring.slot(team, launch)[0] != encode<Real>(SlotKind::reverse_model));
  }

  /// Makes the prediction of an episode one that has changed nothing.
  template <class Fields, class Mask>
  static KFBANK_FN void stand_still(const Episode<Fields>& episode, const Mask& still) {
    using Real = typename Equations<Fields>::Real;
    for (int i = 0; i < episode.learnt.n && any(still); ++i) {
      episode.predicted[i] = kfbank::select(still, episode.mean[i], episode.predicted[i]);
      episode.anchor[i] = kfbank::select(still, episode.mean[i], episode.anchor[i]);
      for (int j = 0; j < episode.learnt.n; ++j) {
        episode.F(i, j) = kfbank::select(still, Real(i == j ? 1 : 0), episode.F(i, j));
        episode.Q(i, j) = only_where(!still, episode.Q(i, j));
      }
    }
  }

  /// old − new, for Equations::move_anchor().
  template <class Old, class New>
  static KFBANK_FN auto move_between(const Old& from, const New& to, EntrySet angles) {
    return [=](int k) { return wrapped_if(contains(angles, k), from[k] - to[k]); };
  }
};

struct OpenEpisode : EpisodeStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const SlotRing<T>& ring) {
    using Real = typename Team::Real;
    const int n = team.states();
    const auto slot = ring.slot(team, launch);
    if (ring.only_episodes) slot[0] = encode<Real>(SlotKind::episode);
    const auto wanted = is_episode(slot[0]);
    if (!often_any(wanted)) return;

    const StoredState filter(team.slot(launch.tiles, launch.fields), n);
    const StoredLinearPrediction linear_prediction(
        team.slot(launch.workspace, linear_prediction_fields(n)), n);
    const int fields = episode_fields(n, is_informed(launch));
    auto pool = team.pool();
    const Episode episode(pool.vector(fields), n, is_informed(launch));
    Flags<Real> status{filter.status};
    status.raise(!load_diffuse(team, launch, pool, episode.covariance), Status::imprecise);
    episode.head[0] = slot[0];
    episode.head[1] = status.word;
    for (int i = 0; i < n; ++i) {
      episode.mean[i] = filter.mean[i];
      episode.predicted[i] = episode.anchor[i] = linear_prediction.mean[i];
      for (int j = 0; j < n; ++j) episode.F(i, j) = linear_prediction.F(i, j);
      for (int j = 0; j <= i; ++j) episode.Q(i, j) = linear_prediction.Q(i, j);
    }
    episode.learnt.clear();
    stand_still(episode, !will_move(filter, linear_prediction));
    commit(team, !wanted, episode.head, slot, fields);
  }
};

/// Records the outcome of a prediction, of an update, or of both.
struct NoteStep : EpisodeStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const SlotRing<T>& ring) {
    using Real = typename Team::Real;
    const int n = team.states();
    const int m = launch.measurements;
    const auto slot = ring.slot(team, launch);
    const auto wanted = is_episode(slot[0]);
    if (!often_any(wanted)) return;

    const StoredState filter(team.slot(launch.tiles, launch.fields), n);
    const Flags<Real> status{filter.status};
    const Episode episode(slot, n, is_informed(launch));
    if (ring.predicts) stand_still(episode, wanted && status.has(Status::prediction_failed));
    if (m == 0) return;

    const StoredMeasurement rows(team.slot(launch.workspace, measurement_fields(m, n)), m, n);
    const auto applied = !status.has(Status::inactive | Status::gated | Status::update_failed);
    auto pool = team.pool();
    const auto learnt = take_equations(pool, n);
    auto row = take_equation(pool, n);
    for (int k = 0; k < equations_fields(n); ++k)
      learnt.factors.fields[k] = episode.learnt.factors.fields[k];
    for (int i = 0; i < m; ++i) {
      const auto used = applied && is_present(rows.y[i]);
      for (int k = 0; k < n; ++k) row.set(k, Terms<Real>().add(only_where(used, rows.H(i, k))));
      row.y = only_where(used, rows.y[i]);
      row.variance = rows.R(i, i);
      learnt.add(row, is_informed(launch));
    }
    learnt.move_anchor(move_between(episode.anchor, filter.mean, launch.state_angles));
    commit(team, !wanted, learnt.factors.fields, episode.learnt.factors.fields,
           equations_fields(n));
    commit(team, !wanted, filter.mean, episode.anchor, n);
  }
};

/// Takes the smoothed estimates in `launch.tiles` one prediction back.
struct StepBack : EpisodeStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const SlotRing<T>& ring) {
    using Real = typename Team::Real;
    const int n = team.states();
    const auto slot = ring.slot(team, launch);
    const StoredState smoothed(team.slot(launch.tiles, launch.fields), n);
    blank_absent(team, slot[0], smoothed);
    const auto wanted = is_episode(slot[0]);
    if (!often_any(wanted)) return;

    const Episode episode(slot, n, is_informed(launch));
    const Equations later(ring.own(team, launch, ring.later, equations_fields(n)), n);
    if (launch.step_number == 0 && !ring.goes_on) later.clear();
    go_back(team, launch, episode, later);
    later.clear(slot[0] != encode<Real>(SlotKind::episode));

    auto pool = team.pool();
    const auto P = take_diffuse(pool, n, is_informed(launch));
    const auto shift = pool.vector(n);
    for (int k = 0; k < P.fields(); ++k) P.factors.fields[k] = episode.covariance.factors.fields[k];
    Flags<Real> status{episode.head[1]};
    // A filter that lost its precision later on may have refused measurements because of that.
    status.raise(Flags<Real>{smoothed.status}.has(Status::imprecise), Status::imprecise);
    status.raise(take_in(team, launch, pool, episode, later, P, shift), Status::imprecise);
    for (int i = 0; i < n; ++i)
      shift[i] = wrapped_if(contains(launch.state_angles, i), episode.mean[i] + shift[i]);
    status.raise(!is_finite(later.checksum() + checksum_of(shift, P.factors, n)),
                 Status::not_finite);

    smoothed.status = kfbank::select(wanted, status.word, smoothed.status);
    commit(team, !wanted, shift, smoothed.mean, n);
    P.publish(launch.form, !wanted, smoothed.spread);
  }

 private:
  /// Adds an episode's updates to `later`, and makes them equations about the state before it.
  template <class Team, class T, class Fields>
  static KFBANK_FN void go_back(const Team& team, const Launch<T>& launch,
                                const Episode<Fields>& episode, const Equations<Fields>& later) {
    const int n = team.states();
    auto pool = team.pool();
    auto row = take_equation(pool, n);
    for (int j = 0; j < n; ++j) {
      if (!often_any(is_finite(episode.learnt.factors(j, j)))) continue;
      episode.learnt.get(j, row);
      later.add(row, is_informed(launch));
    }
    later.move_anchor(move_between(episode.anchor, episode.predicted, launch.state_angles));
    carry_back(team, pool, later, episode.F, episode.Q, is_informed(launch));
  }

  /// Updates P by the equations, and sets `shift` to the change in the mean. Returns where one of
  /// them is so sharp that the rounding errors of the filtered P show in the result. Those of a
  /// variance that is no wider than the process noise do no harm; see has_cancelled().
  template <class Team, class T, class Scratch, class Fields, class Later>
  static KFBANK_FN auto take_in(const Team& team, const Launch<T>& launch, Pool<Scratch> pool,
                                const Episode<Fields>& episode, const Later& later,
                                const Diffuse<Scratch>& P, const Scratch& shift) {
    using Real = typename Team::Real;
    const int n = team.states();
    const bool was_factored = launch.form == Form::square_root || is_informed(launch);
    const auto filtered = pool.vector(n);
    auto row = take_equation(pool, n);
    const auto reach = pool.vector(n);
    if (!was_factored) spread_noise(episode.F, episode.Q, n, reach);
    for (int i = 0; i < n; ++i) {
      shift[i] = Real(0);
      const Real variance = P.finite_variance(i);
      filtered[i] =
          was_factored ? Real(0) : only_where(has_cancelled(Real(0), variance, reach[i]), variance);
    }

    MaskOf<Real> cancelled(false);
    for (int j = n - 1; j >= 0; --j) {
      const auto present = is_finite(later.factors(j, j));
      if (!often_any(present)) continue;
      later.get(j, row);
      const Real residual = only_where(present, row.y - dot(row.h, shift, n));
      const RowVariance<Real> variance =
          P.update(team, pool, row.h, residual, row.variance, present, shift).variance;
      const Real rounding = variance.scale * Real(cancellation_level<Real>) +
                            sum_of(n, [&](int i) { return row.h[i] * filtered[i] * row.h[i]; });
      cancelled = cancelled || (present && is_sharp(variance.s, rounding));
    }
    return cancelled;
  }
};

}  // namespace kfbank::detail
