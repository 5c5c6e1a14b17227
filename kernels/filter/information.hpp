// The stages of the information form. A filter's covariance is a Diffuse, and P is kept beside it
// for all that only reads.
#pragma once

#include "kernels/filter/diffuse.hpp"
#include "kernels/filter/large.hpp"

namespace kfbank::detail {

/// Runs after the linear prediction has been stored.
struct PredictInformation : TeamStage {
  static constexpr bool shared_out = false;

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Context<T>& /*none*/) {
    using Real = typename Team::Real;
    const int n = team.states();
    const StoredState filter(team.slot(launch.tiles, launch.fields), n);
    const StoredLinearPrediction linear_prediction(
        team.slot(launch.workspace, linear_prediction_fields(n)), n);
    auto pool = team.pool();
    const auto P = take_diffuse(pool, n, true);
    const auto noise = pool.triangle(n);
    load_diffuse(team, launch, pool, P);

    const auto definite = factorise_copy(team, pool, linear_prediction.Q, noise, n);
    carry<Form::square_root>(team, pool, linear_prediction.F, P.factors, noise, P.factors);
    if (any(P.has_unknowns())) P.move_unknowns(linear_prediction.F, pool.vector(n));

    Flags<Real> status{filter.status};
    MaskOf<Real> undone(false);
    settle_prediction(status, !linear_prediction.has(Status::bad_input),
                      !linear_prediction.has(Status::not_finite) && is_finite(P.checksum()),
                      definite, NoteUndone<MaskOf<Real>>{undone});
    filter.status = status.word;
    commit(team, undone, linear_prediction.mean, filter.mean, n);
    store_diffuse(team, launch, P, undone);
  }
};

struct CorrectInformation : TeamStage {
  static constexpr bool shared_out = false;

  template <class Team, class T>
  static KFBANK_FN void run(const Team& team, const Launch<T>& launch, const Context<T>& /*none*/) {
    using Real = typename Team::Real;
    UpdateInMemory<Team, T> update(team, launch);
    const auto P = take_diffuse(update.pool, update.n, true);
    load_diffuse(team, launch, update.pool, P);
    for (int row = 0; row < update.m; ++row) {
      const auto present = is_present(update.rows.y[row]);
      const Real r = update.rows.R(row, row);
      const Real residual = update.residual_of(row);
      const TakenRow<Real> taken = P.update(team, update.pool, row_of(update.rows.H, row), residual,
                                            r, present, update.shift);
      update.evidence.note_factored(present, r, taken.variance.s, taken.variance.scale);
      update.evidence.imprecise = update.evidence.imprecise || taken.doubtful;
      update.evidence.scale_determinant(taken.exponent);
      update.take(row, residual, taken.variance.s, taken.inverse_s);
    }
    store_diffuse(team, launch, P, update.finish(P.checksum()));
  }
};

}  // namespace kfbank::detail
