// One run's part in a step's sums.
#pragma once

#include <span>
#include <utility>

#include "kernels/study/sums.hpp"
#include "kfbank/detail/factor.hpp"
#include "kfbank/detail/state.hpp"

namespace kfbank::detail {

/// The positions in what a run remembers between steps. It starts as zeros, but for `alive`.
struct Tally {
  StepSums sums;

  static constexpr int alive = 0;  ///< 1 until the run fails.
  static constexpr int nees = 1;
  static constexpr int freedom = 2;
  static constexpr int nis = 3;
  static constexpr int components = 4;  ///< All that have been measured.
  static constexpr int diverged = 5;    ///< 1 if the latest NEES was beyond divergence_ratio.
  // When a sensor was last due.
  KFBANK_FN static constexpr int last_residual(int j) { return 6 + j; }
  KFBANK_FN constexpr int was_measured(int sensor) const {
    return last_residual(sums.components) + sensor;
  }

  KFBANK_FN constexpr int size() const { return was_measured(sums.sensors); }
};

/// Which of a filter's states the truth has, and how the filter keeps them.
struct Scoring {
  int states;
  Form form;
  EntrySet scored;
  EntrySet angles;
};

template <class Real, int N>
struct Miss {
  Vector<Real, N> error;  ///< Estimate less truth; 0 for states that are not scored.
  Vector<Real, N> variance;
  Real nees = Real(0);
  Real freedom = Real(0);
};

/// The factors of the scored states' covariance, with zeros for the others.
template <class Real, int N>
KFBANK_FN Symmetric<Real, N> scored_factors(const Symmetric<Real, N>& spread,
                                            const Scoring& scoring) {
  Symmetric<Real, N> factors = spread;
  const bool partial = scoring.scored != ~0U >> (32 - scoring.states);
  if (partial) {
    KFBANK_UNROLL
    for (int i = 0; i < N; ++i) {
      KFBANK_UNROLL
      for (int j = 0; j <= i; ++j) {
        const bool both = contains(scoring.scored, i) && contains(scoring.scored, j);
        factors(i, j) = both ? covariance_entry(spread, scoring.form, i, j) : Real(0);
      }
    }
  }
  if (partial || scoring.form == Form::standard) factorise(factors, scoring.states);
  return factors;
}

/// NEES = eᵀ P⁻¹ e. A direction with no variance adds no degree of freedom, and makes NEES infinite
/// if the error along it is more than rounding.
template <class Real, int N>
KFBANK_FN Miss<Real, N> measure_miss(const Estimate<Real, N>& estimate,
                                     const Vector<Real, N>& truth, const Scoring& scoring) {
  Miss<Real, N> miss;
  KFBANK_UNROLL
  for (int i = 0; i < N; ++i) {
    if (contains(scoring.scored, i)) miss.error[i] = estimate.mean[i] - truth[i];
    miss.variance[i] = covariance_entry(estimate.spread, scoring.form, i, i);
  }
  wrap_angles(miss.error, scoring.angles);

  Symmetric<Real, N> factors = scored_factors(estimate.spread, scoring);
  Vector<Real, N> rest = miss.error;
  KFBANK_UNROLL
  for (int j = 0; j < N; ++j) {
    KFBANK_UNROLL
    for (int i = j + 1; i < N; ++i) rest[i] -= factors(i, j) * rest[j];
    const auto uncertain = factors(j, j) > miss.variance[j] * Real(rounding_level<Real>);
    miss.nees += only_where(uncertain, square(rest[j]) / factors(j, j));
    miss.freedom += only_where(uncertain, Real(1));
    if (any(!uncertain)) {
      Real level = Real(indefinite_level<Real>);
      Real slack = level * (miss.variance[j] + level * square(truth[j]));
      miss.nees += only_where(!uncertain && !(square(rest[j]) <= slack), Real(infinity<Real>));
    }
  }
  return miss;
}

/// One sensor's update in a step.
template <class Real>
struct SensorOutcome {
  int first_component;
  std::span<const Real> whitened;
  Real nis;
  MaskOf<Real> gated;
  MaskOf<Real> is_due;
  bool always_reads;  ///< No innovation is then rare.
};

template <class Real>
void score_innovations(const MaskOf<Real>& alive, std::span<const SensorOutcome<Real>> outcomes,
                       const StepSums& sums, Real* tally, Real* terms) {
  MaskOf<Real> measured_at_all(false);
  terms[StepSums::nis] = terms[StepSums::gated] = Real(0);
  for (int sensor = 0; sensor < sums.sensors; ++sensor) {
    const SensorOutcome<Real>& outcome = outcomes[sensor];
    const auto measured = alive && is_present(outcome.nis);
    if (outcome.always_reads) any(!measured);
    const auto remember = [&](int position, const Real& value) {
      return std::exchange(tally[position], kfbank::select(outcome.is_due, value, tally[position]));
    };
    measured_at_all = measured_at_all || measured;
    terms[StepSums::nis] += only_where(measured, outcome.nis);
    terms[StepSums::gated] += only_where(alive && outcome.gated, Real(1));
    const Real count = terms[sums.readings(sensor)] = only_where(measured, Real(1));
    terms[sums.pairs(sensor)] =
        only_where(measured, remember(Tally{sums}.was_measured(sensor), count));
    tally[Tally::components] += count * Real(outcome.whitened.size());

    for (int j = outcome.first_component; const Real& whitened : outcome.whitened) {
      const Real residual = only_where(measured, whitened);
      terms[sums.squared_residual(j)] = square(residual);
      terms[sums.residual_inside(j)] = only_where(measured && square(residual) <= Real(9), Real(1));
      terms[sums.lag_product(j)] = residual * remember(Tally::last_residual(j), residual);
      ++j;
    }
  }
  terms[StepSums::measured] = only_where(measured_at_all, Real(1));
  tally[Tally::nis] += terms[StepSums::nis];
}

template <class Real, int N>
void score_step(const State<Real, N>& state, const Vector<Real, N>& truth, const Scoring& scoring,
                std::span<const SensorOutcome<Real>> outcomes, const StepSums& sums, Real* tally,
                Real* terms) {
  Miss<Real, N> miss = measure_miss(state.estimate, truth, scoring);
  Real size = Real(0);
  for (int i = 0; i < N; ++i) size += square(miss.error[i]);
  auto alive = tally[Tally::alive] > Real(0) && !state.status.has(Status::failed) &&
               is_finite(size) && miss.nees < Real(hopeless_score);
  for (const SensorOutcome<Real>& outcome : outcomes)
    alive = alive && !(outcome.nis >= Real(hopeless_score));
  any(!alive);

  terms[StepSums::runs] = tally[Tally::alive] = only_where(alive, Real(1));
  tally[Tally::diverged] =
      only_where(alive && miss.nees > miss.freedom * Real(divergence_ratio), Real(1));
  tally[Tally::nees] += terms[StepSums::nees] = only_where(alive, miss.nees);
  tally[Tally::freedom] += terms[StepSums::freedom] = only_where(alive, miss.freedom);
  for (int i = 0; i < scoring.states; ++i) {
    const Real error = terms[StepSums::error(i)] = only_where(alive, miss.error[i]);
    terms[StepSums::squared_error(i)] = square(error);
    terms[StepSums::variance(i)] = only_where(alive, miss.variance[i]);
    terms[StepSums::error_inside(i)] =
        only_where(alive && square(error) <= Real(9) * miss.variance[i], Real(1));
  }
  score_innovations(alive, outcomes, sums, tally, terms);
}

struct RunEnd {
  Vector<double, RunSums::size> terms;
  RunKey key = 0;
};

/// A run is as bad as its mean NEES for each degree of freedom; a failed one infinitely so.
template <class Memory>
KFBANK_FN RunEnd end_run(const Memory& tally, Status status, std::uint32_t run) {
  RunEnd end;
  const auto put_moments = [&](int first, double total, double expected) {
    end.terms[first] = total * total;
    end.terms[first + 1] = total * expected;
    end.terms[first + 2] = expected * expected;
  };
  put_moments(RunSums::nees_moments, tally[Tally::nees], tally[Tally::freedom]);
  put_moments(RunSums::nis_moments, tally[Tally::nis], tally[Tally::components]);
  const bool failed = tally[Tally::alive] == 0;
  end.terms[RunSums::failed] = failed ? 1 : 0;
  end.terms[RunSums::diverged] = tally[Tally::diverged];
  end.terms[RunSums::imprecise] = has(status, Status::imprecise) ? 1 : 0;
  const auto ratio = tally[Tally::freedom] > 0 ? tally[Tally::nees] / tally[Tally::freedom] : 0;
  end.key = run_key(failed ? infinity<float> : static_cast<float>(ratio), run);
  return end;
}

}  // namespace kfbank::detail
