// The stages of a linear model that is too large and dense to trace. The math is that of
// predict.hpp and correct.hpp, arranged as products that a team can share.
#pragma once

#include "kernels/filter/linear_prediction.hpp"
#include "kernels/filter/team_algebra.hpp"

namespace kfbank::detail {

template <class Team, class T>
struct GivenMatrix {
  Team team;
  Field<const T> field;
  int columns;
  KFBANK_FN auto operator()(int i, int j) const { return team.load(field, i * columns + j); }
};

template <class Real, class T>
struct SharedMatrix {
  const T* values;
  int columns;
  KFBANK_FN Real operator()(int i, int j) const { return Real(values[i * columns + j]); }
};

/// One of the matrices, from its array if it has one. A GPU is given all as arrays.
template <class Team, class T>
struct EitherMatrix {
  GivenMatrix<Team, T> given;
  SharedMatrix<typename Team::Real, T> shared;

  KFBANK_FN bool is_given() const { return Team::on_gpu || given.field; }
  KFBANK_FN auto operator()(int i, int j) const { return is_given() ? given(i, j) : shared(i, j); }

  /// Calls use(matrix), with the choice of its source made once.
  template <class Use>
  KFBANK_FN void visit(const Use& use) const {
    if (is_given()) return use(given);
    if constexpr (!Team::on_gpu) use(shared);
  }
};

/// x ← F x + B u with noise Q. Its checks are those of predict().
template <class Team, class T>
struct LinearModel {
  using Real = typename Team::Real;

  const Team& team;
  const Launch<T>& launch;
  int n;
  EitherMatrix<Team, T> F;
  EitherMatrix<Team, T> Q;
  MaskOf<Real> timely;
  MaskOf<Real> finite{true};
  MaskOf<Real> definite{true};

  KFBANK_FN LinearModel(const Team& members, const Launch<T>& work)
      : team(members),
        launch(work),
        n(team.states()),
        F(matrix(0, n)),
        Q(matrix(1, n)),
        timely(is_timely(load_interval<Real>(team, launch))) {}

  KFBANK_FN EitherMatrix<Team, T> matrix(int position, int shared_columns) const {
    const Field<const T>& own = launch.motion.per_filter[position];
    return {{team, own, position < 2 ? n : own.components / n},
            {launch.motion.values + position * n * n, shared_columns}};
  }

  template <class Mean, class Next>
  KFBANK_FN void move(const Mean& mean, const Next& next) {
    if (Q.is_given()) {
      team.each(n, [&](int i) { next[i] = sum_of(i + 1, [&](int j) { return Q.given(i, j); }); });
      for (int i = 0; i < n; ++i) {
        finite = finite && is_finite(next[i]);
        definite = definite && !(Q.given(i, i) < Real(0));
      }
    }
    const EitherMatrix<Team, T> B = matrix(2, max_controls);
    const int controls = launch.control ? launch.controls : 0;
    F.visit([&](auto slopes) KFBANK_INLINED {
      team.each(n, [&](int i) KFBANK_INLINED {
        Real sum = sum_of(n, [&](int j) KFBANK_INLINED { return slopes(i, j) * mean[j]; });
        for (int j = 0; j < controls; ++j) sum += B(i, j) * team.load(launch.control, j);
        next[i] = wrapped_if(contains(launch.state_angles, i), sum);
      });
    });
    finite = finite && is_finite(sum_of(n, [&](int i) { return next[i]; }));
  }

  /// Stores the status and the mean, and returns the lanes that are to keep their old spread.
  template <class Filter, class Fields>
  KFBANK_FN MaskOf<Real> settle(const Filter& filter, const Fields& mean,
                                const Real& checksum) const {
    Flags<Real> status{filter.status};
    MaskOf<Real> undone(false);
    settle_prediction(status, timely, finite && is_finite(checksum), definite,
                      NoteUndone<MaskOf<Real>>{undone});
    commit(team, undone, mean, filter.mean, n);
    once(team, [&] { filter.status = status.word; });
    return undone;
  }
};

/// Makes the states for which `known(i)` holds exactly known. It may not look at P.
template <class Team, class Triangle, class Known>
KFBANK_FN void clear_states(const Team& team, const Triangle& P, const Known& known) {
  auto some = known(0);
  for (int i = 1; i < team.states(); ++i) some = some || known(i);
  if (!team.any(some)) return;
  each_lower(team, team.states(),
             [&](int i, int j) { P(i, j) = only_where(!(known(i) || known(j)), P(i, j)); });
}

/// The new variances show whether the prediction is sound, so the rest of P is written in place.
struct PredictLarge : TeamStage {
  template <class T>
  static int scratch(const Launch<T>& launch) {
    return launch.states * (launch.states + 2);
  }

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Context<T>& /*none*/) {
    using Real = typename Team::Real;
    const int n = team.states();
    const StoredState filter(team.slot(launch.tiles, launch.fields), n);
    LinearModel<Team, T> model(team, launch);
    auto pool = team.pool();
    const auto mean = pool.vector(n);
    const auto variance = pool.vector(n);
    const auto FP = pool.matrix(n, n);
    model.move(filter.mean, mean);

    model.F.visit([&, P = filter.spread, Q = model.Q](auto F) KFBANK_INLINED {
      multiply<Part::whole>(team, {n, n, n}, F, P, into(FP));
      team.each(n, [=](int i) KFBANK_INLINED {
        variance[i] = Q(i, i) + sum_of(n, [=](int k) KFBANK_INLINED { return FP(i, k) * F(i, k); });
      });
      const auto undone = model.settle(filter, mean, sum_of(n, [=](int i) { return variance[i]; }));
      multiply<Part::lower>(team, {n, n, n}, FP, F,
                            [=](int i, int j, const Real& entry) KFBANK_INLINED {
                              Real& target = P.fields[triangle_size(i) + j];
                              target = kfbank::select(undone, target, entry + Q(i, j));
                            });
    });
    // Where F picks out an exactly known combination of states, rounding leaves either sign.
    team.each(n, [&](int i) { variance[i] = filter.spread(i, i); });
    clear_states(team, filter.spread, [=](int i) { return variance[i] <= Real(0); });
  }
};

struct PredictLargeFactors : TeamStage {
  template <class T>
  static int scratch(const Launch<T>& launch) {
    const int n = launch.states;
    return 2 * n * n + triangle_size(n) + 7 * n;
  }

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Context<T>& /*none*/) {
    const int n = team.states();
    const StoredState filter(team.slot(launch.tiles, launch.fields), n);
    LinearModel<Team, T> model(team, launch);
    auto pool = team.pool();
    const auto mean = pool.vector(n);
    const auto factors = pool.triangle(n);
    model.move(filter.mean, mean);
    model.definite = factorise_copy(team, pool, model.Q, factors, n) && model.definite;
    model.F.visit(
        [&](auto F) { carry<Form::square_root>(team, pool, F, filter.spread, factors, factors); });
    commit(team, model.settle(filter, mean, checksum_of(mean, factors, n)), factors.fields,
           filter.spread.fields, triangle_size(n));
  }
};

struct LinearPredictionLarge : TeamStage {
  template <class T>
  static int scratch(const Launch<T>& /*launch*/) {
    return 0;
  }

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Context<T>& /*none*/) {
    const int n = team.states();
    const StoredLinearPrediction out(team.slot(launch.workspace, linear_prediction_fields(n)), n);
    LinearModel<Team, T> model(team, launch);
    model.move(StoredState(team.slot(launch.tiles, launch.fields), n).mean, out.mean);
    team.each(n, n, [&](int i, int j) {
      out.F(i, j) = model.F(i, j);
      if (j <= i) out.Q(i, j) = model.Q(i, j);
    });
    once(team, [&] { out.store_faults(model.timely, model.finite, model.definite); });
  }
};

/// Follows the prediction of a linear model, once F or Q has differed between filters
/// or steps.
struct NoteReach : TeamStage {
  static constexpr bool shared_out = false;
  template <class T>
  static int scratch(const Launch<T>& launch) {
    return launch.states;
  }

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Context<T>& /*none*/) {
    using Real = typename Team::Real;
    const int n = team.states();
    const Flags<Real> status{team.slot(launch.tiles, launch.fields)[0]};
    const LinearModel<Team, T> model(team, launch);
    const auto reach = team.pool().vector(n);
    spread_noise(model.F, model.Q, n, reach);
    commit(team, status.has(Status::inactive | Status::prediction_failed), reach,
           team.slot(launch.reach_per_filter + launch.first_filter * n, n), n);
  }
};

/// What every update in memory has: the filter, its rows, δx and the evidence so far.
template <class Team, class T>
struct UpdateInMemory {
  using Real = typename Team::Real;
  using Mask = MaskOf<Real>;
  using Fields = decltype(std::declval<Team>().pool().next);

  const Team& team;
  const Launch<T>& launch;
  int n;
  int m;
  StoredState<Real, Team::tile_stride> filter;
  StoredMeasurement<Real, Team::tile_stride> rows;
  Pool<Fields> pool;
  Fields shift;
  Evidence<Real> evidence;

  KFBANK_FN UpdateInMemory(const Team& members, const Launch<T>& work)
      : team(members),
        launch(work),
        n(team.states()),
        m(launch.measurements),
        filter(team.slot(launch.tiles, launch.fields), n),
        rows(team.slot(launch.workspace, measurement_fields(m, n)), m, n),
        pool(team.pool()),
        shift(pool.vector(n)),
        evidence(filter.log_likelihood()) {
    team.each(n, [&](int i) { shift[i] = Real(0); });
  }

  KFBANK_FN Real residual_of(int row) const {
    return only_where(is_present(rows.y[row]), rows.y[row] - dot(row_of(rows.H, row), shift, n));
  }

  KFBANK_FN void take(int row, const Real& residual, const Real& s, const Real& inverse_s) {
    const RowResidual<Real> taken =
        evidence.add({is_present(rows.y[row]), residual, inverse_s}, rows.R(row, row), s);
    if (launch.whitened) team.store(launch.whitened, row, taken.whitened());
  }

  /// Stores all but the spread, and returns the lanes that are to keep their old one.
  KFBANK_FN Mask finish(Real checksum) {
    for (int i = 0; i < n; ++i) checksum += filter.mean[i] + shift[i];
    LogLikelihood<Real> likelihood = filter.log_likelihood();
    Flags<Real> status{filter.status};
    const Flags<Real> faults{rows.fault_word};
    Mask undone(false);
    note_unconverged(status, faults);
    const Real nis = evidence.settle(likelihood, status, checksum, faults, launch.gate, m,
                                     NoteUndone<Mask>{undone});
    if (launch.nis) team.store(launch.nis, 0, nis);
    team.each(n, [&](int i) {
      const Real moved = wrapped_if(contains(launch.state_angles, i), filter.mean[i] + shift[i]);
      filter.mean[i] = kfbank::select(undone, filter.mean[i], moved);
      if (i > 0) return;
      filter.status = status.word;
      filter.store(likelihood);
    });
    return undone;
  }
};

/// P Hᵀ is one product, and so is the change in P. Between them, each row corrects the P hᵀ of the
/// rows after it, which gives the same result as updating P after every row.
struct CorrectLarge : TeamStage {
  template <class T>
  static int scratch(const Launch<T>& launch) {
    return launch.states * (2 * launch.measurements + 3);
  }

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Context<T>& /*none*/) {
    using Real = typename Team::Real;
    using Mask = MaskOf<Real>;
    UpdateInMemory<Team, T> update(team, launch);
    const int n = update.n;
    const int m = update.m;
    const auto P = update.filter.spread;
    const auto H = update.rows.H;
    const auto shift = update.shift;
    const auto variance = update.pool.vector(n);
    const auto cross = update.pool.matrix(m, n);
    const auto gain = update.pool.matrix(m, n);
    const auto before = update.pool.vector(n);
    multiply<Part::whole>(team, {m, n, n}, H, P, into(cross));
    team.each(n, [=](int i) { variance[i] = before[i] = P(i, i); });

    const auto reach = stored_reach(team, launch);
    Mask exact(false);
    for (int row = 0; row < m; ++row) {
      const Mask present = is_present(update.rows.y[row]);
      const Real r = update.rows.R(row, row);
      const Real s = r + dot(row_of(H, row), row_of(cross, row), n);
      const Real scale = sum_of(n, [=](int i) { return H(row, i) * variance[i] * H(row, i); });
      const Real residual = update.residual_of(row);
      const Real inverse_s = only_where(present, Real(1) / s);
      const Mask noiseless = update.evidence.note_sharp(present && is_sharp(r, scale), r, s, scale);
      exact = exact || noiseless;
      update.take(row, residual, kfbank::select(present, s, Real(1)), inverse_s);

      team.each(n, [=](int i) {
        const Real k = cross(row, i) * inverse_s;
        gain(row, i) = k;
        shift[i] += k * residual;
        variance[i] -= k * cross(row, i);
      });
      if (team.any(noiseless)) {
        // A state that such a row reads directly is known, however wide it was.
        const Real read =
            sum_of(n, [=](int i) { return only_where(H(row, i) != Real(0), Real(1)); });
        const Real noise = sum_of(n, [&](int i) { return H(row, i) * reach(i) * H(row, i); });
        update.evidence.imprecise = update.evidence.imprecise ||
                                    (noiseless && read > Real(1) && swamps_noise(scale, noise));
        team.each(n, [=](int i) {
          const Mask fixed = noiseless && read == Real(1) && H(row, i) != Real(0);
          variance[i] = only_where(!fixed, variance[i]);
          before[i] = only_where(!fixed, before[i]);
        });
      }
      team.each(m - row - 1, [=](int after) {
        const int later = row + 1 + after;
        const Real overlap = dot(row_of(H, later), row_of(cross, row), n);
        for (int i = 0; i < n; ++i) cross(later, i) -= overlap * gain(row, i);
      });
    }

    const auto vanished = [&](int i) {
      return exact && (before[i] == Real(0) || has_vanished(variance[i], before[i], reach(i)));
    };
    Real checksum = Real(0);
    for (int i = 0; i < n; ++i) {
      checksum += variance[i];
      Evidence<Real>& evidence = update.evidence;
      evidence.singular = evidence.singular || (variance[i] < Real(0) && !vanished(i));
      evidence.imprecise =
          evidence.imprecise || (exact && has_cancelled(variance[i], before[i], reach(i)));
    }
    const Mask undone = update.finish(checksum);
    multiply<Part::lower>(team, {n, n, m}, transpose(gain), transpose(cross),
                          [=](int i, int j, const Real& removed) KFBANK_INLINED {
                            P.fields[triangle_size(i) + j] -= only_where(!undone, removed);
                          });
    if (team.any(exact)) clear_states(team, P, [&](int i) { return !undone && vanished(i); });
  }
};

struct CorrectLargeFactors : TeamStage {
  template <class T>
  static int scratch(const Launch<T>& launch) {
    return triangle_size(launch.states) + 4 * launch.states + 3;
  }

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Context<T>& /*none*/) {
    using Real = typename Team::Real;
    UpdateInMemory<Team, T> update(team, launch);
    const int n = update.n;
    const auto factors = update.pool.triangle(n);
    const auto cross = update.pool.vector(n);
    team.each(triangle_size(n), [&](int k) { factors.fields[k] = update.filter.spread.fields[k]; });

    for (int row = 0; row < update.m; ++row) {
      const auto present = is_present(update.rows.y[row]);
      const Real r = update.rows.R(row, row);
      const Real residual = update.residual_of(row);
      const RowVariance<Real> variance =
          reduce_factors(team, update.pool, factors, row_of(update.rows.H, row), r, present, cross);
      const Real inverse_s = inverse_or_zero(variance.s);
      update.evidence.note_factored(present, r, variance.s, variance.scale);
      update.take(row, residual, variance.s, inverse_s);
      team.each(n, [&](int i) { update.shift[i] += cross[i] * (inverse_s * residual); });
    }

    Real checksum = Real(0);
    for (int k = 0; k < triangle_size(n); ++k) checksum += factors.fields[k];
    commit(team, update.finish(checksum), factors.fields, update.filter.spread.fields,
           triangle_size(n));
  }
};

}  // namespace kfbank::detail
