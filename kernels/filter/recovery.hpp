// Recovery from the gate. When a filter gates a measurement, a candidate starts from it: a second
// filter in the square-root form, with a covariance so wide that it has forgotten the first. The
// ordinary stages move the candidates. One that gates a measurement itself is dropped, as is one
// whose filter accepts a measurement again. One that outlasts its test replaces the filter.
//
//   candidate's prediction → the filter's step → StartCandidates → candidate's update → Restart
#pragma once

#include "kernels/filter/recovery_rules.hpp"
#include "kernels/smoother/slot_ring.hpp"

namespace kfbank::detail {

template <class T>
struct Recovery : SlotRing<T> {
  T* candidates = nullptr;  ///< Tiles, of the job's first filter.
  T* streaks = nullptr;
  EntrySet curved = 0;  ///< The states in which the motion is not linear.
};

/// One filter, or one pack of them, with its candidate.
template <class Team, class T>
struct Recovering {
  using Real = typename Team::Real;
  using Mask = MaskOf<Real>;

  const Team& team;
  const Launch<T>& launch;
  const Recovery<T>& recovery;
  int n;
  StoredState<Real, Team::tile_stride> filter;
  StoredState<Real, Team::tile_stride> candidate;
  Streak<Real> streak;

  KFBANK_FN Recovering(const Team& members, const Launch<T>& work, const Recovery<T>& context)
      : team(members),
        launch(work),
        recovery(context),
        n(team.states()),
        filter(team.slot(launch.tiles, launch.fields), n),
        candidate(recovery.own(team, launch, recovery.candidates, state_fields(n)), n),
        streak(recovery.own(team, launch, recovery.streaks, streak_fields)) {}

  KFBANK_FN Mask filter_has(Status flags) const { return Flags<Real>{filter.status}.has(flags); }
  KFBANK_FN Mask candidate_has(Status flags) const {
    return Flags<Real>{candidate.status}.has(flags);
  }
  KFBANK_FN Mask is_gated() const {
    return Mask(launch.measurements > 0) && filter_has(Status::gated) &&
           !filter_has(Status::inactive);
  }

  KFBANK_FN void drop_unless(const Mask& kept) const {
    streak.components = only_where(kept, streak.components);
    candidate.status =
        kfbank::select(kept, candidate.status, Flags<Real>::encode(Status::inactive));
  }
};

struct RecoveryStage : TeamStage {
  static constexpr bool shared_out = false;
  template <class T>
  using Context = Recovery<T>;
};

/// Runs after the filter's step, whose rows are still in the workspace.
struct StartCandidates : RecoveryStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Recovery<T>& context) {
    using Real = typename Team::Real;
    using Mask = MaskOf<Real>;
    const Recovering<Team, T> both(team, launch, context);
    const Streak<Real>& streak = both.streak;
    const Mask gated = both.is_gated();
    if (!any(gated || !both.candidate_has(Status::inactive))) return;

    const Mask accepted = Mask(launch.measurements > 0) &&
                          !both.filter_has(Status::missed | Status::gated | Status::update_failed);
    const Mask goes_on = streak.components > Real(0) &&
                         !both.filter_has(Status::inactive | Status::prediction_failed) &&
                         !both.candidate_has(Status::failed) &&
                         !(accepted && streak.sensor == Real(launch.sensor_key));
    both.drop_unless(goes_on);
    streak.age += only_where(goes_on, Real(context.predicts ? 1 : 0));
    if (!any(gated)) return;

    const int m = launch.measurements;
    const StoredMeasurement rows(team.slot(launch.workspace, measurement_fields(m, both.n)), m,
                                 both.n);
    start(both, rows, gated && !goes_on);
    count(both, rows, gated);
  }

 private:
  /// The filter's own variance of a state, or 0 if that is infinite: what was unknown stays so.
  template <class Both>
  static KFBANK_FN auto own_variance(const Both& both, int i) {
    const auto variance = covariance_entry(both.filter.spread, both.launch.form, i, i);
    return only_where(is_finite(variance), variance);
  }

  template <class Both, class Rows, class Mask>
  static KFBANK_FN void start(const Both& both, const Rows& rows, const Mask& starts) {
    using Real = typename Both::Real;
    const int m = both.launch.measurements;
    const auto set = [&](Real& target, const Real& value) {
      target = kfbank::select(starts, value, target);
    };
    Real widening = Real(1);
    for (int row = 0; row < m; ++row) {
      const Real seen =
          sum_of(both.n, [&](int i) { return square(rows.H(row, i)) * own_variance(both, i); });
      const Real needed = (square(rows.y[row]) + rows.R(row, row)) / seen;
      widening = kfbank::max(only_where(is_finite(needed), needed), widening);
    }
    widening *= Real(candidate_margin<Real>);

    for (int i = 0; i < both.n; ++i) {
      const Real own = own_variance(both, i);
      Real variance = own * widening;
      if (contains(both.launch.state_angles, i)) {
        variance = kfbank::min(variance, kfbank::max(own, Real(any_direction)));
      } else if (contains(both.recovery.curved, i)) {
        // A linearisation would not hold over such a width. Unless it is measured, the state only
        // gets room to be 0.
        const Real read = sum_of(m, [&](int row) { return kfbank::abs(rows.H(row, i)); });
        variance = kfbank::select(read > Real(0), variance, own + square(both.filter.mean[i]));
      }
      set(both.candidate.mean[i], both.filter.mean[i]);
      for (int j = 0; j <= i; ++j) set(both.candidate.spread(i, j), i == j ? variance : Real(0));
    }
    set(both.candidate.status, Flags<Real>::encode(Status::ok));
    set(both.candidate.significand, Real(1));
    set(both.streak.misfit, Real(0));
    set(both.streak.sensor, Real(both.launch.sensor_key));
    set(both.streak.age, Real(0));
    set(both.streak.widening, widening);
  }

  /// Adds the gated measurement to the streak. Its NIS is worked out again, on a copy.
  template <class Both, class Rows, class Mask>
  static KFBANK_FN void count(const Both& both, const Rows& rows, const Mask& gated) {
    using Real = typename Both::Real;
    auto pool = both.team.pool();
    const auto P = take_diffuse(pool, both.n, is_informed(both.launch));
    const auto shift = pool.vector(both.n);
    load_diffuse(both.team, both.launch, pool, P);
    for (int i = 0; i < both.n; ++i) shift[i] = Real(0);

    Real nis = Real(0);
    Real components = Real(0);
    for (int row = 0; row < both.launch.measurements; ++row) {
      const auto h = row_of(rows.H, row);
      const Mask present = is_present(rows.y[row]);
      const Real residual = only_where(present, rows.y[row] - dot(h, shift, both.n));
      const auto taken = P.update(both.team, pool, h, residual, rows.R(row, row), present, shift);
      nis += residual * (residual * taken.inverse_s);
      components += only_where(present, Real(1));
    }
    const Real limit = sum_of(both.launch.measurements, [&](int k) {
      return only_where(components == Real(k + 1), Real(both.launch.gate.limit[k]));
    });
    both.streak.components += only_where(gated, components);
    both.streak.misfit += only_where(gated, nis / limit);
  }
};

/// Runs after the candidate's update.
struct Restart : RecoveryStage {
  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Recovery<T>& context) {
    using Real = typename Team::Real;
    using Mask = MaskOf<Real>;
    const Recovering<Team, T> both(team, launch, context);
    const Streak<Real>& streak = both.streak;
    if (!any(streak.components > Real(0))) return;

    both.drop_unless(!both.candidate_has(Status::gated | Status::update_failed));
    const Mask restarts =
        both.is_gated() && streak.misfit >= Real(convincing_misfit) &&
        streak.components >= Real(both.n + confirming_measurements * launch.measurements);
    if (!any(restarts)) return;

    if (context.tiles != nullptr) replace_past(both, restarts);
    replace_estimate(both, restarts);
    Flags<Real> status{both.filter.status};
    status.clear(Status::gated);
    status.raise(restarts, Status::restarted);
    status.raise(both.candidate_has(Status::imprecise), Status::imprecise);
    both.filter.status = kfbank::select(restarts, status.word, both.filter.status);
    streak.restarts += only_where(restarts, Real(1));
    both.drop_unless(!restarts);
  }

 private:
  /// The candidate's episodes replace the filter's, and the one before them becomes the last.
  template <class Both, class Mask>
  static KFBANK_FN void replace_past(const Both& both, const Mask& restarts) {
    using Real = typename Both::Real;
    const int offset = episode_fields(both.n, is_informed(both.launch));
    const int used = both.recovery.used(both.launch);
    for (int age = 0; age < used && any(restarts && Real(age) <= both.streak.age); ++age) {
      const auto slot = both.recovery.slot(both.team, both.launch, age);
      commit(both.team, !(restarts && Real(age) < both.streak.age), slot.from(offset), slot,
             episode_fields(both.n, false));
      const Real last = only_where(is_episode(slot[0]), encode<Real>(SlotKind::last_episode));
      slot[0] = kfbank::select(restarts && Real(age) == both.streak.age, last, slot[0]);
    }
  }

  /// A state that the measurements have left as wide as it started gets its old variance back, as
  /// one more measurement. Otherwise each restart would widen it further.
  template <class Both, class Mask>
  static KFBANK_FN void replace_estimate(const Both& both, const Mask& restarts) {
    using Real = typename Both::Real;
    const int n = both.n;
    auto pool = both.team.pool();
    const auto P = take_diffuse(pool, n, is_informed(both.launch));
    const auto old = pool.vector(n);
    const auto cross = pool.vector(n);
    auto row = take_equation(pool, n);
    load_diffuse(both.team, both.launch, pool, P);
    for (int i = 0; i < n; ++i) old[i] = P.finite_variance(i);
    for (int k = 0; k < triangle_size(n); ++k)
      P.factors.fields[k] = both.candidate.spread.fields[k];

    for (int i = n - 1; i >= 0; --i) {
      const Real width = old[i] * both.streak.widening;
      const Mask unmeasured =
          restarts && old[i] > Real(0) && P.finite_variance(i) > width * Real(unmeasured_share);
      if (!any(unmeasured)) continue;
      for (int k = 0; k < n; ++k)
        row.set(k, Terms<Real>().add(only_where(unmeasured, Real(k == i ? 1 : 0))));
      row.y = Real(0);
      row.variance = old[i];
      reduce_factors(both.team, pool, P.factors, row.h, old[i], unmeasured, cross);
      if (both.recovery.tiles == nullptr) continue;
      Episode(both.recovery.slot(both.team, both.launch), n, false).learnt.add(row, false);
    }
    commit(both.team, !restarts, both.candidate.mean, both.filter.mean, n);
    store_diffuse(both.team, both.launch, P, !restarts);
  }
};

}  // namespace kfbank::detail
